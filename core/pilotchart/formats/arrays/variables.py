"""Which of a file's named arrays holds the UEs, for NumPy, MATLAB and HDF5 alike."""

import re

from pilotchart.errors import InputError
from pilotchart.formats.arrays.axes import (
    CHANNEL_NAMES,
    axes_remedy,
    find_layout,
    holds_covariances,
    holds_samples,
)
from pilotchart.formats.arrays.deepmimo import with_path_lists
from pilotchart.formats.arrays.halves import with_halves_joined
from pilotchart.formats.arrays.labels import beside
from pilotchart.formats.arrays.lists import read_list
from pilotchart.formats.arrays.matrix_axes import COVARIANCE_NAMES, hermitian_axes, square_axes
from pilotchart.formats.arrays.quadriga import with_channels_stacked
from pilotchart.formats.arrays.rows import PATH_NAMES, TAP_NAMES, path_rows, tap_rows
from pilotchart.formats.arrays.stored import Stored, Unreadable, Variables, field
from pilotchart.formats.arrays.tensors import read_tensor
from pilotchart.formats.arrays.textbooks import TEXTBOOK_GAINS
from pilotchart.formats.arrays.tools import TOOLS
from pilotchart.formats.dataset import Dataset, Reading, listed, quoted
from pilotchart.support.compiled import single_blas

_OWN_NAMES = (*CHANNEL_NAMES, *COVARIANCE_NAMES, *PATH_NAMES)
_STACK = "if each holds one UE, stack them into one array, with `ids` beside it"
_GAIN_NAMES = re.compile(r"beta|gain|rsrp|loss|^lsf")


def read_variables(
    variables: Variables, chosen: str | None, reading: Reading, *, matlab: bool = False
) -> Dataset:
    """The UEs in the variable `chosen`, or in the only one that can hold them."""
    variables, renamed = with_halves_joined(variables)
    if not chosen or chosen.lower() == "channel_n.coeff":
        variables = with_channels_stacked(variables, matlab, reading)
    if not chosen and not any(field(name) in _OWN_NAMES for name in variables):
        variables = with_path_lists(variables, reading)
    if chosen:
        main = _named(variables, renamed.get(chosen, chosen))
    else:
        main = _Search(variables, matlab, reading).main()
    if field(main) in PATH_NAMES + TAP_NAMES:
        rows = (path_rows if field(main) in PATH_NAMES else tap_rows)(variables, main, reading)
        return read_list(rows, variables, main, matlab, reading)
    if halves := [half for half, whole in renamed.items() if whole == main]:
        reading.notes.append(f"{' and '.join(map(quoted, halves))} joined")
    with single_blas:
        return read_tensor(variables, find_layout(variables, main, matlab, reading), reading)


def _named(variables: Variables, chosen: str) -> str:
    """The variable called `chosen`, or the only one that is such a field or lies inside it."""
    if chosen in variables:
        return chosen
    dotted = chosen.strip("/").replace("/", ".")
    matches = [name for name in variables if f".{dotted}." in f".{name}."]
    if len(matches) > 1:
        matches = [name for name in matches if _may_hold_ues(variables[name])] or matches
    if len(matches) != 1:
        cause = "several variables match" if matches else "the file has no variable"
        raise InputError(
            f"{cause} {quoted(chosen)}; choose among {_labels(variables, matches or [*variables])}"
        )
    return matches[0]


def _may_hold_ues(variable: Stored | Unreadable) -> bool:
    if isinstance(variable, Unreadable):
        return variable.matrices
    return bool(square_axes(variable, matlab=True)) or holds_samples(variable)


class _Search:
    """Looks for a standard name, then for covariances, paths, a tensor, gains, a lone matrix."""

    def __init__(self, variables: Variables, matlab: bool, reading: Reading) -> None:
        self._variables, self._matlab, self._reading = variables, matlab, reading
        self._stored = {k: v for k, v in variables.items() if isinstance(v, Stored)}

    def main(self) -> str:
        variables, axes = self._variables, self._reading.axes
        if axes and "antenna" not in axes:
            fitting = self._with_axis_count(len(axes))
            if len(axes) > 2 and any(field(name) in CHANNEL_NAMES for name in fitting):
                return self._tensor(fitting)
            if gains := self._gains() or fitting:
                return self._only(gains, "gains")
        forms = ["covariances", "snapshots", "path_ue", "tap_ue"]
        if axes:
            forms = ["covariances" if axes.count("antenna") == 2 else "snapshots"]
        standard = [name for form in forms for name in variables if name.lower() == form]
        if standard and not self._matlab:
            return self._chosen_over(standard[0], standard)
        taps = [name for name in variables if field(name) in ("tap_ue", "tap_vector")]
        if taps and not axes and not any(field(name) in COVARIANCE_NAMES for name in variables):
            return taps[0]
        # DeepMIMO also saves positions, and the channels between its base stations.
        users = [name for name in self._stored if f".{name}".lower().endswith(".user.channel")]
        if users and not any(field(name) in COVARIANCE_NAMES for name in variables):
            return self._tensor(users)
        # Sionna's delays `tau` may have the shape of a tensor with I and Q.
        impulses = [k for k, v in self._stored.items() if field(k) == "a" and len(v.shape) > 4]
        named = any(field(name) in _OWN_NAMES for name in variables)
        if impulses and not named and beside(variables, impulses[0], "tau"):
            return self._tensor(impulses)
        if axes and axes.count("antenna") == 1 and (tensors := self._with_axis_count(len(axes))):
            return self._tensor(tensors)
        square = [name for name, found in self._stored.items() if square_axes(found, self._matlab)]
        # A lone matrix or a stack of 1×1 is often something else, such as an identity.
        stacks = [name for name in square if _is_stack(self._stored[name])]
        unread = [k for k, v in variables.items() if isinstance(v, Unreadable)]
        broken = [name for name in unread if self._matlab and _may_hold_ues(variables[name])]
        if broken or any(self._is_covariances(name) for name in stacks):
            return self._covariances(stacks + broken)
        if paths := [name for name in variables if field(name) in PATH_NAMES]:
            return paths[0]
        if tensors := [name for name in self._stored if self._is_tensor(name)]:
            return self._tensor(tensors, [n for n in square if field(n) in COVARIANCE_NAMES])
        gains = self._gains()
        if gains and not any(field(name) in COVARIANCE_NAMES for name in square):
            return self._only(gains, "gains (say their order too, as --axes site,ue)")
        if square:
            return self._covariances(stacks or square)
        # Reading it fails, with the cause.
        if suspects := standard or unread:
            return suspects[0]
        remedy = "give --variable and --axes"
        matrices = [each for each in self._stored.values() if len(each.shape) == 2]
        if len(alike := [m for m in matrices if m.dtype.kind == "c"]) > 2:
            remedy = _STACK
        elif others := [m for m in alike or matrices if "pos" not in m.name.lower()]:
            remedy = f"for {others[0].label}, {axes_remedy(others[0])}"
        elif matrices:
            remedy = "for positions alone, which are not enough here, a table with x_m and y_m"
        raise InputError(
            "no variable holds square matrices or a channel tensor "
            f"(found: {_labels(variables, [*variables])}); save `covariances`, `snapshots` or "
            f"`path_ue` with the other path lists, or {remedy}"
        )

    def _gains(self) -> list[str]:
        """The real matrices that are named as a tool names its gains, or else as anyone might."""
        real = [k for k, v in self._stored.items() if v.dtype.kind in "iuf" and _is_matrix(v)]
        known = [tool.variable for tool in TOOLS if tool.axes == "site ue"]
        named = [name for name in real if _GAIN_NAMES.search(field(name))]
        return [name for name in named if field(name) in known] or named

    def _only(self, names: list[str], what: str) -> str:
        if len(names) > 1:
            stack = f", or {_STACK}" if what == "channels" else ""
            raise InputError(
                f"several variables could hold the {what}: {_labels(self._variables, names)}; "
                f"choose one with --variable{stack}"
            )
        return names[0]

    def _is_covariances(self, name: str) -> bool:
        stored = self._stored[name]
        sound = field(name) in COVARIANCE_NAMES or hermitian_axes(stored, self._matlab)
        return bool(sound) and holds_covariances(stored, self._matlab)

    def _is_tensor(self, name: str) -> bool:
        stored = self._stored[name]
        return holds_samples(stored) and not holds_covariances(stored, self._matlab)

    def _with_axis_count(self, count: int) -> list[str]:
        """The arrays of so many axes, give or take those of length one: the complex ones if any."""
        fitting = [
            name
            for name, found in self._stored.items()
            if found.dtype.kind in "iufc" and 0 < sum(n != 1 for n in found.shape) <= count
            if count <= len(found.shape) or self._matlab
        ]
        most = max((sum(n != 1 for n in self._stored[k].shape) for k in fitting), default=0)
        fitting = [k for k in fitting if sum(n != 1 for n in self._stored[k].shape) == most]
        return [name for name in fitting if self._stored[name].dtype.kind == "c"] or fitting

    def _tensor(self, names: list[str], passed_over: list[str] | None = None) -> str:
        named = [name for name in names if field(name) in CHANNEL_NAMES] or names
        return self._chosen_over(self._only(named, "channels"), names + (passed_over or []))

    def _covariances(self, shaped: list[str]) -> str:
        variables, matlab = self._variables, self._matlab
        if len(shaped) == 1:
            # Beside channels, a matrix of no known name may be an identity or a noise covariance.
            channels = [name for name in self._stored if field(name) in CHANNEL_NAMES]
            sure = field(shaped[0]) in COVARIANCE_NAMES
            return self._chosen_over(shaped[0], [] if sure else channels)
        # Beside `R`, a textbook's workspace holds the covariances of estimates and of their errors.
        for name in shaped:
            if field(name) == "r" and any(beside(variables, name, n) for n in TEXTBOOK_GAINS):
                return name
        stored = {name: self._stored[name] for name in shaped if name in self._stored}
        real = [name for name, found in stored.items() if hermitian_axes(found, matlab)]
        if len(real) != 1:
            raise InputError(
                "several variables could hold the covariances: "
                f"{_labels(variables, real or shaped)}; choose one with --variable"
            )
        main = stored.pop(real[0])
        for other in stored.values():
            halves = other.shape == main.shape and "c" not in (main.dtype.kind, other.dtype.kind)
            if halves and hermitian_axes(other, matlab, sign=-1):
                raise InputError(
                    f"variables {main.label} and {other.label} look like real and imaginary "
                    "parts; save them as one complex array, or as R_real and R_imag"
                )
        return self._chosen_over(real[0], shaped)

    def _chosen_over(self, main: str, rivals: list[str]) -> str:
        if others := [name for name in rivals if name != main]:
            self._reading.warnings.append(
                f"variable {quoted(main)} was read, and not {_labels(self._variables, others)}; "
                "--variable chooses another"
            )
        return main


def _is_matrix(stored: Stored) -> bool:
    return sum(length > 1 for length in stored.shape) > 1


def _is_stack(stored: Stored) -> bool:
    return len(stored.shape) > 2 and _is_matrix(stored)


def _labels(variables: Variables, names: list[str]) -> str:
    found = ((name, variables[name]) for name in names)
    return listed(v.label if isinstance(v, Stored) else quoted(n) for n, v in found) or "nothing"
