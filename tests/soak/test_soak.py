from tests.soak.show import Show


def test_a_short_show_outlasts_every_fault(tmp_path, new_namespace):
    show = Show(tmp_path, new_namespace(), new_namespace(), seed=1, longest_fault_s=0.6)
    show.run(seconds=0)
    assert show.witness.transmissions > 1000
