"""The merger against a model that keeps each source's last word and decides slot by slot."""

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.packets import TERMINATED
from tests.support.patches import strip
from tests.universes.rig import A, B, C, Rig

WIDTH = 6

senders = st.sampled_from([A, B, C])
slots = st.lists(st.integers(0, 255), min_size=1, max_size=WIDTH)
ranks = st.sampled_from([0, 1, 99, 100, 101, 200])
events = st.one_of(
    st.tuples(st.just("levels"), senders, slots, ranks, st.sampled_from([1, 1, 100, 0, -19, -20])),
    st.tuples(st.just("artnet"), senders, slots),
    st.tuples(st.just("ranks"), senders, st.lists(ranks, max_size=WIDTH)),
    st.tuples(st.just("terminate"), senders),
    st.tuples(st.just("silence"), senders),
)


def padded(values):
    return [*values, *[0] * (WIDTH - len(values))]


def expected(sources, merge, before):
    showing = [source for source in sources.values() if "levels" in source]
    if not showing:
        return before
    by_slot = any("ranks" in source for source in showing)
    result = []
    for slot in range(WIDTH):
        bids = []
        for source in showing:
            rank = source["ranks"][slot] if "ranks" in source else max(source["rank"], by_slot)
            if rank or not by_slot:
                level = source["levels"][slot]
                bids.append((rank, level if merge == "htp" else source["turn"], level))
        result.append(max(bids)[2] if bids else 0)
    return result


class Story:
    def __init__(self, merge):
        self.rig = Rig(strip(WIDTH // 3), merge=merge)
        self.sources = {}
        self.turn = 0

    def _sacn(self, sender, values, step=1, **fields):
        source = self.sources.get(("sacn", sender))
        seq = (source["seq"] if source else 0) + step
        self.rig.sacn(1, values, sender, seq=seq, **fields)
        if source and -20 < step <= 0:
            return {}
        source = self.sources.setdefault(("sacn", sender), {})
        source["seq"] = seq
        return source

    def _show(self, source, values, rank):
        self.turn += 1
        source.update(levels=padded(values), rank=rank, turn=self.turn)

    def levels(self, sender, values, rank, step=1):
        self._show(self._sacn(sender, values, step, priority=rank), values, rank)

    def artnet(self, sender, values):
        self.rig.artnet(1, values, sender)
        self._show(self.sources.setdefault(("artnet", sender), {}), values, 100)

    def ranks(self, sender, values):
        self._sacn(sender, values, start=0xDD)["ranks"] = padded(values)

    def terminate(self, sender):
        self._sacn(sender, [255] * WIDTH, options=TERMINATED)
        del self.sources["sacn", sender]

    def silence(self, quiet):
        """One address stops for longer than any time-out, while the others repeat themselves."""
        self.sources = {k: s for k, s in self.sources.items() if k[1] != quiet and "levels" in s}
        for _ in range(14):
            for (protocol, sender), source in sorted(self.sources.items()):
                if protocol == "artnet":
                    self.artnet(sender, source["levels"])
                else:
                    self.levels(sender, source["levels"], source["rank"])
                    if "ranks" in source:
                        self.ranks(sender, source["ranks"])
            self.rig.wait(0.9)


@settings(max_examples=400)
@given(st.sampled_from(["htp", "ltp"]), st.lists(events, max_size=30))
def test_the_merger_agrees_with_the_model(merge, story_events):
    story, look = Story(merge), [0] * WIDTH
    for verb, *details in story_events:
        getattr(story, verb)(*details)
        story.rig.wait(0.01)
        look = expected(story.sources, merge, look)
        assert list(story.rig.shown()) == look
