"""Put a pilot assignment method of your own into the comparison behind the paper's figures.

python examples/own_method.py
"""

import numpy as np

from pilotchart_clients import compare


def by_beam(covariances, pilots):
    """Deal the pilots in turn to the UEs, sorted by their strongest sector and DFT beam."""
    beams = np.fft.fft(np.eye(covariances.shape[-1]))
    power = (beams.conj() * (covariances @ beams)).sum(-2).real  # UEs × sectors × beams
    strongest = np.fft.fftshift(power, axes=-1).reshape(len(power), -1).argmax(1)
    return strongest.argsort(kind="stable").argsort() % pilots


def least_overlap(covariances, pilots, serving):
    """In a network: each UE in turn takes the pilot that overlaps it least at its serving sites."""
    # Pilots × sites × sectors × M × M.
    received = np.zeros((pilots, *covariances.shape[1:]), complex)
    chosen = []
    for own, sites in zip(covariances, serving, strict=True):
        overlap = np.einsum("lsij,plsij->p", own[sites].conj(), received[:, sites]).real
        chosen.append(overlap.argmin())
        received[chosen[-1]] += own
    return chosen


if __name__ == "__main__":
    # Leave out `ues`, `antennas` and `pilots` for the paper's own cell, which takes longer.
    print(compare(["random", by_beam, "isomap", "refined"], ues=128, antennas=16, pilots=16))
    print()
    methods = ["random", least_overlap, "refined_for_rate"]
    print(compare(methods, network="hexagon", sites=3, ues=96, antennas=8, pilots=8, drops=2))
