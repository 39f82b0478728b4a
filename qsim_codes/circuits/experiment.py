"""The description of one experiment: all that a circuit or a sampler is built from."""

import functools
import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import stim

from qsim_codes.circuits.defaults import CIRCUIT_VERSION, EXTRACTIONS, Defaults, has_faulty_gates
from qsim_codes.circuits.extraction.base import Extraction, RoundCircuit
from qsim_codes.circuits.extraction.proof import require_measures_checks
from qsim_codes.circuits.metadata import DEFINABLE, as_tag, described, tag_metadata
from qsim_codes.circuits.noise import Noise, NoiseModel, checked_noise, no_noise
from qsim_codes.circuits.noise_names import NamedNoise
from qsim_codes.circuits.preparation.base import Preparation
from qsim_codes.circuits.preparation.lines import Lines
from qsim_codes.circuits.preparation.projection import Projection
from qsim_codes.circuits.preparation.splitting import require_splittable
from qsim_codes.circuits.procedures import PROCEDURES, Procedure
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.settings import GAUGE_FIXING, SETTINGS, checked_postselect, checked_readout
from qsim_codes.circuits.steps import MAX_ROUNDS, ApplyGate, Correct, Steps
from qsim_codes.codes.base import Basis, Block, Code
from qsim_codes.codes.catalog import load_code
from qsim_codes.errors import (
    InputError,
    InputWarning,
    require_integer,
    require_name,
    require_probability,
    spelled,
    unknown_name,
)
from qsim_codes.files import PathLike
from qsim_codes.identity import fingerprint, label


class _Unset(float):
    """A default that is told apart from the same number when a user gives it."""


_NO_P = _Unset(0)


def _chosen(what: str, given: Any, known: Mapping[str, Any]) -> Any:
    """The built-in function with this name, or the user's own."""
    if callable(given):
        return given
    if not isinstance(given, str) or given not in known:
        raise unknown_name(what, given, known)
    return known[given]


def _name(part: object) -> str | None:
    return part if part is None or isinstance(part, str) else label(part)


@dataclass(frozen=True, repr=False)
class Experiment:
    """What to run, on which code, under which noise.

    The code, the experiment, the noise model and the extraction can each be named, or given as an
    object of your own: see docs/extending.md. A name is looked up here, once.

    Args:
        code: A preset, a description, an exported folder, a `Code` or a code of qLDPC. If the code
            has a name, the attribute holds its canonical spelling. `load_code()` gives the object.
        kind: `memory-x`, `memory-z`, `gauge-fix`, `ccz`, `factory`, `ccz-state`, `residual-x`
            or `residual-z`, or a function from `rounds` to a list of steps.
        noise: `code-capacity`, `phenomenological`, `circuit` or `si1000`, perhaps with settings as
            in `circuit:measure=5,bias=100`; a `Noise`, or a function from `p` to one; or None.
        p: The noise model's strength. It multiplies the rates of a `Noise`, and is then 1 unless
            it is given.
        rounds: Rounds of gauge measurement; `ccz` runs this many on each side of the gate. So does
            `factory`, if it prepares its input by measuring.
        redundancy: Redundant checks on each line. None picks the default: see `line_redundancy`.
        idle_ratio: Scales the noise on idle qubits, in a model that has faulty gates.
        max_ancillas: Reuse at most this many ancillas.
        gauge_fixing: `decoded`, `linear` (feed-forward of the raw outcomes) or `none`.
        extraction: How checks are measured: `ancilla`, `steane`, `verified`, `interleaved`,
            `products` or an `Extraction`. A sparse code defaults to `interleaved`, and any other
            code, or `max_ancillas`, to `ancilla`; docs/factory.md has a factory's defaults. With no
            faulty gates it defaults to `products`.
        circuit_version: 1 gives the circuits of that version, and a sparse code its default
            decoder too. By default the newest.
        postselect: `none`; `all`, to discard each shot with a detection event; or a number N, to
            discard each shot in which some block needs more than N faults to explain.
        readout: For a circuit of three blocks, a basis for each, such as `xzz`. It then ends by
            measuring the data, with noise, in place of the perfect round.

    Examples:
        >>> experiment = Experiment("rs8", "memory-x", noise="phenomenological", p=0.001, rounds=5)
        >>> experiment  # doctest: +ELLIPSIS
        <Experiment memory-x: noise=phenomenological, p=0.001, rounds=5, ... rs8: [[64, 4, 8]] ...>
        >>> experiment.steps
        (Prepare(basis='x'), Measure(rounds=5), ReadOut(residual=False))
    """

    code: str | Code
    kind: str | Procedure
    _: KW_ONLY
    noise: str | Noise | NoiseModel | None = None
    p: float = _NO_P
    rounds: int = 1
    redundancy: int | None = None
    idle_ratio: float = 1.0
    max_ancillas: int | None = None
    gauge_fixing: str = "decoded"
    extraction: str | Extraction | None = None
    circuit_version: int | None = None
    postselect: str | int = "none"
    readout: str | None = None
    _digest: str | None = field(default=None, init=False)

    def _settle(self, **values: object) -> None:
        vars(self).update(values)

    def __post_init__(self) -> None:
        self._settle(
            kind=spelled(self.kind, PROCEDURES),
            extraction=spelled(self.extraction, EXTRACTIONS),
            gauge_fixing=require_name("gauge fixing", self.gauge_fixing, GAUGE_FIXING),
            postselect=checked_postselect(self.postselect),
            readout=None if self.readout is None else checked_readout(self.readout),
        )
        ratio: object = self.idle_ratio
        if not isinstance(ratio, numbers.Real) or not 0 <= float(ratio) < math.inf:
            raise InputError(f"the idle ratio must be a number, at least 0, not {ratio!r}")
        self._settle(
            p=require_probability(
                "p", 1 if isinstance(self.noise, Noise) and self.p is _NO_P else self.p
            ),
            rounds=require_integer("rounds", self.rounds, 1, MAX_ROUNDS),
            idle_ratio=float(ratio),
        )
        if isinstance(self.noise, str | Noise):
            self._name_the_noise(self.noise)
        if self.max_ancillas is not None:
            self._settle(max_ancillas=require_integer("max ancillas", self.max_ancillas, 1))
        if self.circuit_version is not None:
            given = require_integer("the circuit version", self.circuit_version, 1, CIRCUIT_VERSION)
            self._settle(circuit_version=given if given < self._defaults.newest_version else None)
        steps = self.steps
        self.faults()
        self._refuse_idle_settings()

        code = self._code
        code.block(0)  # A code with no qubit form says so here.
        self._settle(code=code.description if code.is_named else code, _digest=code.digest)
        if not steps.basis:
            code.require_proved_gate(f"run {self.name}")
        if steps.is_factory and not self.measures_input:
            require_splittable(max(self.blocks(), key=lambda block: block.qubits))
        if self.redundancy is not None:
            what = f"the redundancy of {code.description}"
            self._settle(redundancy=require_integer(what, self.redundancy, 0, code.max_redundancy))

    def _name_the_noise(self, noise: str | Noise) -> None:
        named, ratio = NamedNoise.of(noise).without_idle_ratio()
        self._settle(noise=str(named), idle_ratio=self.idle_ratio * ratio)
        if isinstance(noise, Noise) and 0 < max(self.p, *noise.probabilities.values()) < 0.1:
            warnings.warn(
                f"the rates of a Noise are multiplied by p = {self.p}. Give no p to use them as "
                "they stand.",
                InputWarning,
                stacklevel=4,
            )

    @property
    def _has_faulty_gates(self) -> bool:
        return has_faulty_gates(self.noise_model, self.p)

    @property
    def _defaults(self) -> Defaults:
        model = None if self.noise is None else self.noise_model
        chosen = self.extraction, self.max_ancillas, self.circuit_version
        return Defaults(self._code, self.steps.is_factory, model, self.p, *chosen)

    @property
    def version(self) -> int:
        """`circuit_version`, or by default the newest that bears on these settings."""
        return self._defaults.version

    @property
    def has_sparse_defaults(self) -> bool:
        """Whether checks default to one interleaved pass, and decoding to the error model."""
        return self._defaults.are_sparse

    @property
    def ancilla_extraction(self) -> str:
        """The extraction that it defaults to when it needs ancillas."""
        return self._defaults.ancilla_extraction

    @functools.cached_property
    def _code(self) -> Code:
        code = load_code(self.code)
        if self._digest not in (None, code.digest):  # An unpickled one may come without its code.
            raise InputError(f"the files of {self.code} changed after the experiment was set up")
        return code

    @functools.cached_property
    def noise_model(self) -> NoiseModel:
        """The function from p to a `Noise`."""
        if self.noise is None or callable(self.noise):
            return self.noise or no_noise
        return NamedNoise.of(str(self.noise)).model

    @functools.cached_property
    def extractor(self) -> Extraction:
        """The `Extraction` in use."""
        return self._defaults.extractor()

    def _refuse_idle_settings(self) -> None:
        """A setting that would change nothing is more likely a mistake than a wish."""
        noise = _name(self.noise)
        if noise is None and self.p:
            raise InputError(f"p = {self.p} needs a noise model")
        if self.steps.is_unitary and noise is not None:
            raise InputError(f"{self.name} is a unitary, and takes no noise model")
        if self.idle_ratio != 1 and not self._has_faulty_gates:
            raise InputError("the idle ratio applies to circuit and si1000 noise only")
        if not self.uses_ancillas and self._has_faulty_gates:
            raise InputError(f"{noise} noise has faulty gates, so it needs ancillas, not products")
        if self.max_ancillas and self.extraction not in (None, *EXTRACTIONS.keys() - {"products"}):
            raise InputError(
                "max ancillas applies to the ancilla, steane, verified and interleaved extractions"
            )
        if self.redundancy and self.extractor.is_transversal:
            raise InputError(
                "an encoded ancilla gives all of a line's checks: leave out redundancy"
            )
        if self.max_ancillas and noise and not (self._has_faulty_gates or self.extraction):
            raise InputError(f"{noise} noise measures checks directly, with no ancillas to limit")
        if self.gauge_fixing != "decoded" and not self.fixes_gauge:
            raise InputError(f"{self.name} has no gauge fixing to set to {self.gauge_fixing!r}")
        if self.gauge_fixing == "none" and self.measures_input:
            raise InputError(f"{self.name} has no input without its correction: use linear")
        if self.postselect != "none" and self.steps.is_unitary:
            raise InputError(f"{self.name} measures nothing, so it cannot be post-selected")
        if self.readout and (self.steps.is_unitary or ApplyGate() not in self.steps):
            raise InputError(f"a readout in chosen bases ends ccz or factory, and not {self.name}")

    @property
    def name(self) -> str:
        """The name of the experiment's kind."""
        return str(_name(self.kind))

    @property
    def steps(self) -> Steps:
        """What the experiment does, in order."""
        # Not cached: like its digest, it must follow an edit to what a user's function reads.
        steps = Steps(_chosen("experiment", self.kind, PROCEDURES)(self.rounds) or ())
        steps.require_runnable(self.name)
        return steps

    @property
    def fixes_gauge(self) -> bool:
        """Whether it corrects the data by its outcomes: at `Correct`, or to prepare the input."""
        return Correct() in self.steps or self.measures_input

    @property
    def measures_input(self) -> bool:
        """Whether it prepares the gate's input by measuring Z checks, having no spectators."""
        return self.steps.is_factory and all(
            block.active_qubits == block.logical_qubits for block in map(self._code.block, range(3))
        )

    @property
    def has_perfect_round(self) -> bool:
        """Whether its circuit ends with one. A noiseless factory is for hardware, and does not."""
        steps = self.steps
        return not (
            steps.basis or steps.is_unitary or self.readout or self._defaults.is_hardware_factory
        )

    @property
    def uses_ancillas(self) -> bool:
        """Whether checks are measured by CNOTs onto ancillas, and not as Pauli products."""
        return self.extractor.uses_ancillas

    @property
    def has_verified_ancillas(self) -> bool:
        """Whether its ancillas are tested, so that its written circuit is to be post-selected."""
        return getattr(self.extractor, "is_verified", False)

    @property
    def basis(self) -> Basis:
        """The basis in which a one-block experiment is prepared and read out."""
        return self.steps.basis or "z"

    @property
    def line_redundancy(self) -> int:
        """`redundancy`, or else 2; but 0 for sparse codes, encoded ancillas and code capacity."""
        if self.redundancy is not None:
            return self.redundancy
        return self._defaults.redundancy(self.extractor)

    def load_code(self) -> Code:
        """The code, as an object."""
        return self._code

    def blocks(self) -> list[Block]:
        """The one block, or the three blocks, that the experiment uses."""
        return self._round().blocks

    def check_entries(self) -> int:
        """About how many entries a round's checks hold, found without building them."""
        return self._round().entries()

    def _round(self, *, z_only: bool = False) -> Round:
        steps = self.steps
        return Round(
            self._code,
            1 if steps.basis else 3,
            self.line_redundancy,
            light_relations=self.has_sparse_defaults and not z_only,
            balanced=self.version >= 2,
            bases=("z",) if z_only else self._defaults.order,
            is_factory=steps.is_factory,
        )

    def faults(self) -> Noise:
        """The probability of each kind of fault, at this `p` and idle ratio."""
        return checked_noise(self.noise_model, _name(self.noise), self.p, self.idle_ratio)

    def round_circuit(self, *, for_sampling: bool = False) -> RoundCircuit:
        """A round's checks, and the circuit that measures them. Both are built as they are needed.

        Args:
            for_sampling: Allow a circuit with the same effect that Stim simulates faster.
        """
        return self._circuit(self._round(), for_sampling)

    def preparation(self, *, for_sampling: bool = False) -> Preparation:
        """The circuit of its `PrepareInput` step.

        Args:
            for_sampling: Leave out the verified states, whose errors the sampler draws.
        """
        if not self.steps.is_factory:
            raise InputError(f"{self.name} does not prepare the gate's input: use factory")
        if self.measures_input:
            circuit = self._circuit(self._round(z_only=True), for_sampling)
            waits, by_lines = bool(self.max_ancillas), self._defaults.decodes_input_by_lines
            return Projection(
                circuit, self.steps.repeats, self.faults(), waits=waits, by_lines=by_lines
            )
        return Lines(self._round(), self.faults(), self.max_ancillas, is_accepted=for_sampling)

    def _circuit(self, round_: Round, for_sampling: bool) -> RoundCircuit:
        extraction = self.extractor.for_sampling(round_) if for_sampling else self.extractor
        circuit = RoundCircuit(round_, extraction, self.faults())
        if self.extraction is self.extractor:
            require_measures_checks(circuit, label(self.extraction))
        return circuit

    def metadata(self) -> dict[str, Any]:
        """Every setting that bears on the result, with defaults filled in, as JSON values.

        An object of your own appears by its name, beside a digest of its content.
        """
        settings: dict[str, Any] = {
            "code": self._code.description,
            "experiment": self.name,
            "noise": _name(self.noise),
            "p": self.p,
            "rounds": self.rounds,
            "redundancy": self.line_redundancy,
            "circuit_version": self.version,
        }
        if self._has_faulty_gates:
            settings["idle_ratio"] = self.idle_ratio
        if self.max_ancillas is not None:
            settings["max_ancillas"] = self.max_ancillas
        if self.fixes_gauge:
            settings["gauge_fixing"] = self.gauge_fixing
        if self.extraction not in (None, self._defaults.usual_extraction):
            settings["extraction"] = _name(self.extraction)
        if self.postselect != "none":
            settings["postselect"] = self.postselect
        if self.readout:
            settings["readout"] = self.readout
        if self._code.digest != self._digest:
            raise InputError(f"{self._code.description} was edited after the experiment was set up")
        if self._digest is not None:
            settings["code_digest"] = self._digest
        if not self._code.is_named:
            settings["code_source"] = "python"
        for key, attribute in DEFINABLE.items():
            if not isinstance(part := getattr(self, attribute), str | None):
                settings[f"{key}_digest"] = fingerprint(part)
        if "experiment_digest" in settings:
            settings["rounds_a_shot"] = self.steps.rounds
        return settings

    @classmethod
    def from_metadata(
        cls, metadata: Mapping[str, Any], *, code: str | None = None, near: PathLike = "."
    ) -> "Experiment":
        """The experiment that a row of results describes.

        Args:
            metadata: What `metadata()` gave. Keys of other tools are ignored.
            code: Where the code's files are now, as a description. It must be the same code.
            near: A folder in and above which to look for those files, if they have moved.
        """
        found, kind, settings = described(metadata, code, near)
        return cls(found, kind, **settings)

    def tag(self) -> str:
        """The metadata on one line, in characters that no circuit format treats as special."""
        return as_tag(self.metadata())

    @classmethod
    def from_tag(
        cls, tag: str, *, code: str | None = None, near: PathLike = "."
    ) -> "Experiment | None":
        """The experiment that a circuit's tag describes, or None if the tag is someone else's.

        Args:
            tag: What `tag()` gave.
            code: As for `from_metadata`.
            near: As for `from_metadata`.
        """
        metadata = tag_metadata(tag)
        return None if metadata is None else cls.from_metadata(metadata, code=code, near=near)

    def __repr__(self) -> str:
        metadata = self.metadata() | {"circuit_version": self.circuit_version}
        settings = [f"{key}={metadata[key]}" for key in SETTINGS if metadata.get(key) is not None]
        return f"<Experiment {self.name}: {', '.join(settings)}, on {self._code!r}>"


def require_experiment(given: object) -> None:
    """Refuse anything else, and above all a circuit, which other tools take in its place."""
    if isinstance(given, Experiment):
        return
    if isinstance(given, stim.Circuit | stim.DetectorErrorModel) or hasattr(given, "circuit"):
        raise InputError(
            f"expected an Experiment, not a {type(given).__name__}: the decoders need the code's "
            "structure, which a circuit does not hold. Pass the Experiment that the circuit was "
            "made from; Experiment.from_tag(circuit[0].tag) gives it back. For a circuit from "
            "elsewhere use sinter.collect, or give its checks as a code: css:x=HX,z=HZ."
        )
    raise InputError(
        f"expected an Experiment, such as Experiment('rs8', 'memory-x'), not {given!r:.60}"
    )
