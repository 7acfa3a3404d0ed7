import random

from pilotchart.support import overlay
from pilotchart.support.overlay import Overlay, changed, differing, picked


def test_it_behaves_as_a_dict_that_is_copied_at_each_change(monkeypatch):
    monkeypatch.setattr(overlay, "_OVERLAID_FROM", 8)
    monkeypatch.setattr(overlay, "_MOST_CHANGED", 0.6)
    rng, keys = random.Random(0), list(map(str, range(40)))
    states = [({}, {})]
    for _ in range(400):
        removed = rng.sample(keys, rng.randrange(3))
        updates = {key: rng.randrange(3) for key in rng.sample(keys, rng.randrange(4))}
        ours, plain = states[-1]
        plain = {key: value for key, value in plain.items() if key not in removed} | updates
        states.append((changed(ours, updates, removed), plain))
    assert sum(isinstance(ours, Overlay) for ours, _ in states) > 300
    for number, (ours, plain) in enumerate(states):
        assert (len(ours), list(ours.items())) == (len(plain), list(plain.items()))
        assert [key in ours for key in keys] == [key in plain for key in keys]
        assert list(picked(ours, keys, -1)) == [ours.get(key, -1) for key in keys]
        for earlier, known in states[max(0, number - 3) : number + 2]:
            updates, removed = differing(earlier, ours)
            assert updates == dict(plain.items() - known.items())
            assert sorted(removed) == sorted(known.keys() - plain.keys())
