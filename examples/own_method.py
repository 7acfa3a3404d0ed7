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


if __name__ == "__main__":
    # Leave out `ues`, `antennas` and `pilots` for the paper's own cell, which takes longer.
    print(compare(["random", by_beam, "isomap", "refined"], ues=128, antennas=16, pilots=16))
