"""BP-OSD from `ldpc`, and Tesseract, each in a process that a time limit can end."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import weakref

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.algebra.sparsest import lightening
from qsim_codes.codes.base import require_fits
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.baselines import server
from qsim_codes.decoders.generic import FaultModel, GenericDecoder, SyndromeSolver
from qsim_codes.errors import InputError

# Both libraries spend about a hundred bytes on each entry of the checks.
_MAX_ENTRIES = 10_000_000
_MIN_SETUP_SECONDS = 120.0


def _stop(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    with contextlib.suppress(BrokenPipeError), process:  # Leaving it closes the pipes and waits.
        pass


class _Server:
    """The other end of `server.py`. It ends with this object, or with this process.

    Attributes:
        seconds: The processor time that the library itself has spent on syndromes.
        timeouts: How many of them reached the time limit.
    """

    def __init__(self, library: str, setup: bytes) -> None:
        self._library, self.seconds, self.timeouts = library, 0.0, 0
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", server.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        )
        self.stop = weakref.finalize(self, _stop, self._process)
        self.ask(setup, 0)

    def ask(self, request: bytes, faults: int) -> Bits | None:
        """The faults, or None for any other reply."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        try:
            requests.write(request)
            requests.flush()
            if len(header := replies.read(server.HEADER.size)) == server.HEADER.size:
                kind, seconds = server.HEADER.unpack(header)
                self.seconds += seconds
                self.timeouts += kind == server.TIMED_OUT
                solved = kind == server.SOLVED
                return np.frombuffer(replies.read(faults), np.uint8) if solved else None
        except BrokenPipeError:
            pass
        except BaseException:
            self.stop()  # The reply would otherwise be taken for that of the next request.
            raise
        status = self._process.wait()
        self.stop()
        if status == -signal.SIGPROF:
            raise InputError(
                f"{self._library} ran out of time while it set up for this code. It gets "
                f"{_MIN_SETUP_SECONDS:.0f} s for that, or `seconds` if that is longer."
            )
        raise RuntimeError(f"the process that runs {self._library} ended with status {status}")


class _LibrarySolver(SyndromeSolver):
    def __init__(
        self, library: str, model: FaultModel, seconds: float, settings: dict[str, int]
    ) -> None:
        self._library, self._faults = library, len(model.priors)
        self._recipes = lightening(model.matrix)
        self._matrix = gf2.sparse(self._recipes @ model.matrix)
        self._dependencies = gf2.sparse(gf2.null_space(Sparse(model.matrix.T)))
        if "order" in settings:
            # ldpc writes out of bounds if asked to try more faults than lie outside its basis.
            outside = self._faults - model.matrix.shape[0] + self._dependencies.shape[0]
            settings = settings | {"order": min(settings["order"], outside)}
        limits = max(seconds, _MIN_SETUP_SECONDS), seconds
        self._setup = pickle.dumps((library, self._matrix, model.priors, settings, *limits))
        self._server = _Server(library, self._setup)

    def solve(self, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        if not self._server.stop.alive:
            self._server = _Server(self._library, self._setup)
        lightened = syndromes @ self._recipes.T & 1
        faults = np.zeros((len(syndromes), self._faults), np.uint8)
        possible = ~(syndromes @ self._dependencies.T & 1).any(axis=1)
        for shot in np.flatnonzero(possible):
            answer = self._server.ask(lightened[shot].tobytes(), self._faults)
            if answer is not None:
                faults[shot] = answer
        return faults, ((faults @ self._matrix.T & 1) != lightened).any(axis=1)


class _LibraryDecoder(GenericDecoder):
    """Gives up on a shot when one of its rounds takes more than `seconds` of processor time."""

    library: str

    def __init__(self, problem: Problem, seconds: float, **settings: int) -> None:
        require_fits(
            f"the checks given to {self.library}",
            problem.block.operator_entries(),
            _MAX_ENTRIES,
        )
        super().__init__(problem)
        self._seconds, self._settings = seconds, settings

    def solver_for(self, model: FaultModel) -> SyndromeSolver:
        return _LibrarySolver(self.library, model, self._seconds, self._settings)


class BpOsdDecoder(_LibraryDecoder):
    library = "bposd"


class TesseractDecoder(_LibraryDecoder):
    library = "tesseract"
