import numpy as np
import pytest

from pilotchart import Array, InputError
from pilotchart.channel.validity import checked
from pilotchart.ues.codec import decode_ue, encode_ue
from pilotchart.ues.link import (
    Geometry,
    from_covariances,
    from_geometry,
    from_paths,
    from_snapshots,
)
from pilotchart.ues.ue import UE
from tests.core.plain import KINDS, gaussian, stack_of

IDS = list("abc")


@pytest.fixture(autouse=True, params=[0, 1 << 40], ids=["compiled", "LAPACK"])
def _either_check(request, monkeypatch):
    monkeypatch.setattr("pilotchart.channel.validity.COMPILED_FROM", request.param)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8"])
def test_a_covariance_is_stored_to_the_last_bit(kind, dtype):
    stack = (stack_of(3, kind) * 1e-18).astype(dtype)
    for ue, sent in zip(from_covariances(IDS, stack), stack, strict=True):
        assert np.array_equal(decode_ue(encode_ue(UE.of(ue))).link.source.dense(), sent)


def test_every_kind_of_ue_has_the_same_bytes_after_a_reload():
    snapshots = gaussian(np.random.default_rng(0), 5, 3, 4)
    for ue in (
        from_geometry(Geometry(azimuth_deg=3)),
        from_paths("a", [1, 2], [3, 4]),
        from_snapshots("a", snapshots, Array(antennas=4), noise_power=0.1),
    ):
        again = decode_ue(encode_ue(UE.of(ue)))
        assert (again.link.kind, encode_ue(again)) == (ue.kind, encode_ue(UE.of(ue)))


@pytest.mark.parametrize("kind", ["linear", "irregular"])
@pytest.mark.parametrize("scale", [1, 1e-18])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r * np.nan, "NaN"),
        (lambda r: r * 0, "zero"),
        (lambda r: -r, "not positive semidefinite"),
        (lambda r: r - 0.01 * np.eye(8), "not positive semidefinite"),
        (lambda r: r + 0.01 * np.eye(8, k=1), "not Hermitian"),
        (lambda r: r + 0.01j * np.eye(8), "not Hermitian"),
        (lambda r: r * 1e200, "linear power gains"),
    ],
)
def test_a_bad_matrix_is_refused_by_name_at_any_gain(kind, scale, spoil, words):
    stack = stack_of(3, kind, spread_deg=2)
    stack[1] = spoil(stack[1])
    with pytest.raises(InputError, match=f"UE 'b'.*{words}"):
        checked(stack * scale, IDS)


@pytest.mark.parametrize("kind", ["linear", "irregular"])
def test_six_printed_digits_are_only_rounding(kind):
    stack = np.round(stack_of(3, kind, antennas=64, spread_deg=1), 5)
    assert np.linalg.eigvalsh(stack).min() < -1e-6
    assert [one.shape for one in checked(stack, IDS)] == [(3, 64)] * 3


@pytest.mark.parametrize("off_toeplitz", [0, 1e-15, 1e-8, 1e-6])
def test_the_eigenvalues_decide_however_near_to_toeplitz_a_matrix_is(off_toeplitz):
    stack = stack_of(3, "linear", antennas=32, spread_deg=2)
    noise = off_toeplitz * np.abs(stack).max() * gaussian(np.random.default_rng(0), *stack.shape)
    stack = stack + noise + noise.conj().mT
    margin = 1e-4 * np.linalg.norm(stack[1]) * np.eye(32)
    stack[1] -= 0.8 * margin
    assert np.array_equal(checked(stack, IDS)[1].dense(), stack[1])
    stack[1] -= 0.4 * margin
    with pytest.raises(InputError, match=r"UE 'b'.*not positive semidefinite"):
        checked(stack, IDS)


@pytest.mark.parametrize("kind", ["rounded", "single", "real", "hermitian"])
def test_large_matrices_are_kept_to_the_last_bit_in_less_memory_where_they_mirror(kind):
    rng = np.random.default_rng(0)
    errors = gaussian(rng, 32)
    blocks = errors[:, None] * stack_of(1, "full rank", antennas=32)[0] * errors.conj()
    blocks = {
        "rounded": blocks,
        "single": blocks * (1 + 1e-7 * rng.normal(size=blocks.shape)),
        "real": blocks.real + 0j,
        "hermitian": blocks + blocks.conj().mT,
    }[kind]
    kept = from_covariances(["a"], blocks[None])[0]
    for link in (kept, decode_ue(encode_ue(UE.of(kept))).link):
        assert link.source.values.tobytes() == blocks.tobytes()
        assert link.source.nbytes <= blocks.nbytes * (
            0.6 if kind in ("rounded", "hermitian") else 1
        )
