import pytest

from conf.importers.foreign import Refusal
from tests.conf.importers.samples import controller, from_xlights, model


def old(*parms):
    return {f"parm{at}": value for at, value in enumerate(parms, 1)}


@pytest.mark.parametrize(
    ("kind", "attributes", "pixels"),
    [
        ("Single Line", {"NumStrings": 2, "NodesPerString": 7, "LightsPerNode": 3}, [7, 7]),
        ("Single Line", old(2, 7, 3), [7, 7]),
        ("Single Line", {"NodesPerString": 9} | old(1, 7), [9]),
        ("Single Line", {"StringType": "3 Channel RGB"} | old(2, 50), [1, 1]),
        ("Matrix", {"NumStrings": 2, "NodesPerString": 50, "StrandsPerString": 4}, [48, 48]),
        ("Horiz Matrix", old(3, 10, 20), [10, 10, 10]),
        ("Tree 270", old(1, 112, 8), [112]),
        ("Sphere", old(1, 11, 2), [10]),
        ("Star", old(1, 50, 5), [50]),
        ("Arches", {"NumArches": 3, "NodesPerArch": 25}, [75]),
        ("Arches", {"LayerSizes": "10,15"} | old(3, 25), [25]),
        ("Candy Canes", {"NumCanes": 4, "NodesPerCane": 12}, [48]),
        ("Spinner", {"NumStrings": 2, "NodesPerArm": 5, "ArmsPerString": 3}, [15, 15]),
        ("Window Frame", {"TopNodes": 9, "SideNodes": 21, "BottomNodes": 0}, [51]),
        ("Cube", {"Strings": 2} | old(2, 3, 4), [12, 12]),
        ("Poly Line", {"NodesPerString": 10, "DropPattern": "3,-4"}, [10]),
        ("Poly Line", {"NodesPerString": 11, "DropPattern": "3,-4"}, [14]),
        ("Poly Line", {"NumPoints": 3, "Seg1": 2, "Seg2": 3, "DropPattern": "1,2"}, [7]),
        ("Poly Line", {"parm2": 30, "PolyStrings": 2, "PolyNode1": 1, "PolyNode2": 11}, [10, 20]),
        ("MultiPoint", {"NumPoints": 6}, [6]),
        ("Custom", {"CustomModel": ",1,;2,,9|,,4"} | old(3, 2), [9]),
        ("Custom", {"CustomModelCompressed": "1,0,90;12,40,0"}, [12]),
        ("Custom", {"CustomModel": "12", "CustomStrings": 2}, [6, 6]),
        ("Custom", {"CustomModel": "12", "CustomStrings": 2, "String2": 4}, [3, 9]),
        (
            "Custom",
            {"CustomModel": "9", "CustomStrings": 2, "NodeStart1": 8, "NodeStart2": 1},
            [2, 7],
        ),
        ("Channel Block", {"NumChannels": 6}, [2]),
    ],
)
def test_each_kind_of_model_has_its_pixels_on_each_port(tmp_path, kind, attributes, pixels):
    models = [model("it", 1, DisplayAs=kind, **attributes), model("next", ">it:1", port=9)]
    imported = from_xlights(tmp_path, models)
    assert [strip.pixels for strip in imported.patch.strips[:-1]] == pixels
    assert imported.wires()["port-9"][0] == (1, 3 * sum(pixels) + 1)


def test_strings_may_have_start_channels_of_their_own(tmp_path):
    starts = {"String1": "#1:1", "String2": "#2:1", "String3": "@tree:100"}
    imported = from_xlights(
        tmp_path, [model("tree", 1, port=4, NumStrings=3, Advanced=1, **starts)]
    )
    assert imported.spans() == {
        "port-4": [(1, 1, 30)],
        "port-5": [(2, 1, 30)],
        "port-6": [(1, 100, 30)],
    }


def test_a_model_may_be_shared_between_two_controllers(tmp_path):
    controllers = [controller("Other", [30]), controller(universe=2)]
    imported = from_xlights(tmp_path, [model("tree", 1, NumStrings=2)], controllers)
    assert imported.spans() == {"port-2": [(2, 1, 30)]}
    assert "each string of 'tree' that begins on another controller" in imported.notes


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"SmartRemote": 2}, "3b 4b 5b 6b"),
        ({"SmartRemote": 1, "SRMaxCascade": 2}, "3a 4a 1b 2b"),
        ({"SmartRemote": 1, "SRMaxCascade": 3, "SRCascadeOnPort": "TRUE"}, "3a 3b 3c 4a"),
        ({"ts": 2}, "3 4"),
    ],
)
def test_each_smart_remote_string_gets_a_pin(tmp_path, settings, names):
    imported = from_xlights(tmp_path, [model("tree", 1, 10, 3, settings, NumStrings=4)])
    spans = imported.spans()
    assert sorted(spans, key=spans.get) == [f"port-{name}" for name in names.split()]
    assert "cannot drive" in imported.notes


@pytest.mark.parametrize(
    ("string_type", "colour_order", "part", "wire"),
    [
        ("RGB Nodes", None, "ws2811", [1, 2, 3]),
        ("RGB Nodes", None, "ws2812b", [2, 1, 3]),
        ("GRB Nodes", None, "ws2812b", [1, 2, 3]),
        ("RGB Nodes", "RGB", "ws2812b", [1, 2, 3]),
        ("RGB Nodes", "BRG", "ws2811", [3, 1, 2]),
        ("GRB Nodes", "GRB", "ws2811", [2, 1, 3]),
        ("RGB Nodes", "GRBW", "ws2811", [2, 1, 3]),
        ("RGBW Nodes", None, "sk6812-rgbw", [2, 1, 3, 4]),
        ("GRBW Nodes", None, "sk6812-rgbw", [1, 2, 3, 4]),
        ("RGBW Nodes", "BGR", "ws2814a", [3, 2, 1, 4]),
        ("RGBW Nodes", "WRGB", "ws2814a", [4, 1, 2, 3]),
        ("WRGB Nodes", None, "ws2814a", [1, 2, 3, 4]),
        ("WRGB Nodes", "WGRB", "ws2814a", [1, 3, 2, 4]),
        ("RGBWW Nodes", "GRB", None, [2, 1, 3, 4, 5]),
    ],
)
def test_colours_are_reordered_exactly_once(tmp_path, string_type, colour_order, part, wire):
    settings = {"colorOrder": colour_order} if colour_order else {}
    models = [model("a", 1, 1, 1, settings, StringType=string_type)]
    assert from_xlights(tmp_path, models, part=part).wires()["port-1"] == [(1, at) for at in wire]


def test_rgb_nodes_on_an_rgbw_protocol_take_three_channels(tmp_path):
    settings = {"Protocol": "sk6812rgbw", "colorOrder": "BGR"}
    (segment,) = from_xlights(tmp_path, [model("a", 1, connection=settings)]).segments
    assert (segment.part.name, segment.format.name, segment.order) == ("sk6812-rgbw", "rgb", "BGRW")


def test_the_part_option_serves_only_ports_whose_protocol_names_none(tmp_path):
    models = [
        model("a", 1),
        model("b", 31, port=2, connection={"Protocol": "WS2815"}),
        model("c", 61, port=3, connection={"Protocol": "gs8208"}),
    ]
    named = from_xlights(tmp_path, models, part="ws2813")
    assert [segment.part.name for segment in named.segments] == ["ws2813", "ws2815", "ws2813"]
    unnamed = from_xlights(tmp_path, models)
    assert [segment.part.name for segment in unnamed.segments] == ["ws2811", "ws2815"]
    assert "Left out 'c' on port-3: no part is known for 'gs8208'" in unnamed.notes
    assert "ws2811 is assumed" in unnamed.notes


FIRST = {"brightness": 40, "gamma": "2,2", "colorOrder": "BGR", "groupCount": 2, "nullNodes": 1}


@pytest.mark.parametrize(
    ("vendor", "start", "own", "expected"),
    [
        ("Falcon", 31, {}, (40, 2.2, "BGR", 2)),
        ("Falcon", 31, {"Brightness": 40}, (40, 2.2, "BGR", 2)),
        ("Falcon", 31, {"Brightness": 70}, (70, 1, "RGB", 1)),
        ("Falcon", 31, {"reverse": 1}, (100, 1, "RGB", 1)),
        ("Falcon", 34, {}, (100, 1, "RGB", 1)),
        ("KulpLights", 31, {}, (100, 1, "RGB", 1)),
    ],
)
def test_settings_run_on_along_a_port_as_xlights_uploads_them(
    tmp_path, vendor, start, own, expected
):
    models = [model("a", 1, connection=FIRST), model("b", start, connection=own)]
    first, second = from_xlights(tmp_path, models, [controller(Vendor=vendor)]).segments
    assert (first.pixels, first.nulls, second.nulls) == (20, 1, 0)
    assert (second.brightness, second.gamma, second.order, second.group) == expected


@pytest.mark.parametrize(("full", "expected"), [("TRUE", (30, 1.8)), ("FALSE", (100, 1))])
def test_the_controllers_defaults_count_only_under_full_control(tmp_path, full, expected):
    ours = controller(
        FullxLightsControl=full,
        DefaultBrightnessUnderFullControl=30,
        DefaultGammaUnderFullControl=1.8,
    )
    (segment,) = from_xlights(tmp_path, [model("a", 1)], [ours]).segments
    assert (segment.brightness, segment.gamma) == expected


def test_every_model_that_is_left_out_is_named_in_the_patch(tmp_path):
    models = [
        model("kept", 1),
        model("twin", 1),
        model("portless", 31, port=0),
        model("flood", 61, connection={"Protocol": "dmx"}),
        model("stray", 9000, Controller="Pi"),
        model("relay", 100, 2, StringType="Node Single Color"),
        model("behind", 102),
    ]
    imported = from_xlights(tmp_path, models)
    assert imported.spans() == {"port-1": [(1, 1, 30)]}
    for name in ("twin", "portless", "flood", "stray", "relay', 'behind"):
        assert f"# - Left out '{name}'" in imported.text


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (model("a", 1, "many"), "NodesPerString of 'a' is 'many'"),
        (model("a", 1, 9_000_000), "over the limit"),
        (model("a", 1, NumStrings=9_000_000), "9000000 strings"),
        (model("a", 1, DisplayAs="Helix"), "unknown kind 'Helix'"),
        (model("a", 1, StringType="RGX Nodes"), "unknown string type"),
        (model("a", 1, connection={"groupCount": 9_000_000}), "over the limit"),
        (model("a", 1, connection={"colorOrder": "RRR"}), "colorOrder of 'a'"),
        (model("a", 1, connection={"gamma": "nan"}), "gamma of 'a'"),
        (model("a", 1, connection={"gamma": 40}), "cannot hold: a: .*gamma"),
        (model("a", 1, connection={"Protocol": "LED Panel Matrix"}), "no pixel ports.*'a'"),
    ],
)
def test_a_model_that_cannot_be_read_is_refused_by_name(tmp_path, broken, message):
    with pytest.raises(Refusal, match=message):
        from_xlights(tmp_path, [broken])
