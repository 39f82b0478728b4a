"""What an experiment does where its settings leave a choice, in each version of the circuits."""

from dataclasses import dataclass

from qsim_codes.circuits.extraction.ancillas import Ancillas
from qsim_codes.circuits.extraction.base import Extraction
from qsim_codes.circuits.extraction.cats import Cats
from qsim_codes.circuits.extraction.interleaved import Interleaved
from qsim_codes.circuits.extraction.products import Products
from qsim_codes.circuits.extraction.steane import MAX_LINE_QUBITS, Steane
from qsim_codes.circuits.noise import NoiseModel
from qsim_codes.codes.base import BASES, Basis, Code
from qsim_codes.codes.matrix_code import has_light_checks
from qsim_codes.errors import InputError, unknown_name

# Rises whenever the same settings would give other checks or detectors. Version 2 changed the
# defaults of sparse codes, the `ancilla` circuit of codes with line checks, and the factory of a
# punctured product. An experiment that it left alone still has version 1.
CIRCUIT_VERSION = 2
# Each built-in extraction, from the limit on its ancillas.
EXTRACTIONS = {
    "ancilla": Ancillas,
    "interleaved": lambda limit: Interleaved(limit=limit),
    "products": lambda limit: Products(),
    "steane": Steane,
    "verified": lambda limit: Steane(limit, is_verified=True),
}

_REDUNDANCY = 2
# Any p shows which kinds of fault a model has, but p = 0 does not.
_SOME_P = 1e-3


def has_faulty_gates(model: NoiseModel, p: float) -> bool:
    return model(_SOME_P).is_gate_level or model(p).is_gate_level


@dataclass(frozen=True)
class Defaults:
    """The settings that bear on the defaults, as they were given. No noise has no `model`."""

    code: Code
    is_factory: bool
    model: NoiseModel | None
    p: float
    extraction: str | Extraction | None
    max_ancillas: int | None
    circuit_version: int | None

    @property
    def _has_faulty_gates(self) -> bool:
        return self.model is not None and has_faulty_gates(self.model, self.p)

    @property
    def _is_code_capacity(self) -> bool:
        faults = {} if self.model is None else self.model(_SOME_P).probabilities
        return [name for name in faults if faults[name]] == ["data_once"]

    @property
    def _is_sparse(self) -> bool:
        """In a factory, only a searched order of CNOTs lets light checks detect every fault."""
        return self.code.is_sparse or (self.is_factory and has_light_checks(self.code))

    @property
    def _is_punctured_factory(self) -> bool:
        return self.is_factory and self.code.decoded_as == "punctured"

    @property
    def is_hardware_factory(self) -> bool:
        return self.model is None and self.is_factory

    @property
    def newest_version(self) -> int:
        if self._is_sparse:
            return 1 if self._is_code_capacity else 2
        if self._is_punctured_factory:
            return 2
        needs_ancillas = self._has_faulty_gates or self.is_hardware_factory
        uses_ancilla = needs_ancillas if self.extraction is None else self.extraction == "ancilla"
        has_lines = self.code.decoded_as in ("grid", "punctured")
        return 2 if has_lines and uses_ancilla and not self.max_ancillas else 1

    @property
    def version(self) -> int:
        return self.circuit_version or self.newest_version

    @property
    def are_sparse(self) -> bool:
        return self._is_sparse and self.version >= 2

    @property
    def decodes_input_by_lines(self) -> bool:
        return self._is_punctured_factory and self.version >= 2

    @property
    def order(self) -> tuple[Basis, ...]:
        """Of the types of check. Z errors are the weak side, so a factory looks for them last."""
        return BASES[::-1] if self.is_factory else BASES

    @property
    def ancilla_extraction(self) -> str:
        keeps_order = not self.max_ancillas or self.is_factory
        return "interleaved" if self.are_sparse and keeps_order else "ancilla"

    @property
    def usual_extraction(self) -> str:
        """A circuit with no noise is meant for hardware, where the order of the CNOTs matters."""
        is_for_hardware = self.model is None and (self.are_sparse or self.is_factory)
        if not (self._has_faulty_gates or is_for_hardware):
            return "products"
        return "verified" if self._has_harmful_hooks else self.ancilla_extraction

    @property
    def _has_harmful_hooks(self) -> bool:
        """Whether it is a factory whose last, heavy checks could leave an error past correcting."""
        code = self.code
        if not self.is_factory or self._is_sparse or self.max_ancillas:
            return False
        # A punctured product corrects a hook at best, and seldom one more error beside it.
        is_safe = code.decoded_as and code.grid_axes("z") and not self.decodes_input_by_lines
        return not is_safe and max(code.block(h).qubits for h in range(3)) <= MAX_LINE_QUBITS

    def extractor(self) -> Extraction:
        if (given := self.extraction) is None:
            given = self.ancilla_extraction if self.max_ancillas else self.usual_extraction
        if isinstance(given, type):
            raise InputError(f"the extraction must be an object: write {given.__name__}()")
        if isinstance(given, Extraction):
            return given
        if not isinstance(given, str) or given not in EXTRACTIONS:
            raise unknown_name("extraction", given, EXTRACTIONS)
        if given == "ancilla" and self.version >= 2 and not (self._is_sparse or self.max_ancillas):
            return Cats()
        return EXTRACTIONS[given](self.max_ancillas)

    def redundancy(self, extractor: Extraction) -> int:
        if self._is_code_capacity or self.are_sparse or extractor.is_transversal:
            return 0
        return min(_REDUNDANCY, self.code.max_redundancy)
