import socket

import pytest

from tests.conf.importers.samples import controller, fixture, model, write_show, write_workspace
from tests.support import gateway
from tests.support.gateway import pixelgate


@pytest.fixture
def show(tmp_path):
    models = [
        model("Eaves", "!Front Yard:4", 2, connection={"colorOrder": "GRB", "nullNodes": 1}),
        model("Flood", ">Eaves:1", 7, DisplayAs="Channel Block", NumChannels=7, port=0),
        model("Arch", ">Flood:1", 2, 2, {"Reverse": 1}),
    ]
    controllers = [controller("Roof", [510]), controller("Front Yard", [22], "DDP", keep=1)]
    return write_show(tmp_path, models, controllers)


def test_without_a_name_the_controllers_are_listed(show):
    done = pixelgate("import", "xlights", show)
    assert done.returncode == 0
    assert done.stdout.splitlines() == [
        "controller  protocol  channels  pixel ports",
        "Roof        E131      510       0",
        "Front Yard  DDP       22        2",
    ]


def test_an_imported_patch_shows_what_xlights_sends(netns, show):
    done = pixelgate("import", "xlights", show, "--controller", "front yard", "--board", "pi5")
    assert "note: Left out 'Flood'" in done.stderr
    assert "board: pi5" in done.stdout
    # As xLights sends with Keep Channel Numbers: a push, at the controller's absolute offset.
    packet = bytes([0x41, 1, 0, 1]) + (510).to_bytes(4) + (22).to_bytes(2) + bytes(range(1, 23))
    with (
        gateway.running(show / "run", done.stdout) as lights,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):

        def send():
            sender.sendto(packet, ("127.0.0.1", 4048))

        lights.wait_to_show("port-2", "ws2811", [20, 21, 22, 17, 18, 19], send)
        eaves = [0, 0, 0, 5, 4, 6, 8, 7, 9]
        lights.wait_to_show("port-1", "ws2811", eaves + [0] * 6, send)


def test_a_file_is_replaced_only_with_force(tmp_path):
    workspace = write_workspace(tmp_path / "rig.qxw", [fixture("Wall - Row 1", 0, 0, 30)])
    target = tmp_path / "patch.yaml"
    target.write_text("mine")
    command = "import", "qlcplus", workspace, "--part", "WS2815", "-o", target
    refused = pixelgate(*command)
    assert (refused.returncode, target.read_text()) == (2, "mine")
    assert "--force" in refused.stderr
    forced = pixelgate(*command, "--force")
    assert (forced.returncode, forced.stdout) == (0, "")
    assert "part: ws2815" in target.read_text()
    assert pixelgate("check", target).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("xlights . --controller Shed", 2, "no controller 'Shed'; it has 'Roof', 'Front Yard'"),
        ("xlights . -o patch.yaml", 2, "name one of these with --controller"),
        ("xlights xlights_networks.xml", 2, "is not a folder"),
        ("qlcplus xlights_networks.xml", 2, "is not a QLC+ workspace"),
        ("qlcplus rig.qxw --part ws2912", 2, "unknown part 'ws2912'"),
        ("xlights . --controller front_yard -o no/patch.yaml", 1, "cannot write no/patch.yaml"),
    ],
)
def test_a_mistake_gets_a_message_and_no_file(show, arguments, code, message):
    words = [word.replace("front_yard", "Front Yard") for word in arguments.split()]
    done = pixelgate("import", *words, cwd=show)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not (show / "patch.yaml").exists()
