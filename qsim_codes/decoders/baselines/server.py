"""A program that runs another library's decoder, one syndrome at a time, within a time limit.

Neither library can be interrupted, so a timer ends the process instead. The decoder is built once,
and a forked copy does the work, so a fresh copy is ready at once. This file is run by its path and
imports nothing of the package, which keeps its start short.
"""

import os
import pickle
import signal
import struct
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

# A reply starts with its kind and the library's own time. `SOLVED` adds a byte for each fault.
HEADER = struct.Struct("cd")
READY, SOLVED, GAVE_UP, TIMED_OUT = b"r", b"s", b"g", b"t"

Solve = Callable[[np.ndarray], np.ndarray | None]


def _bposd(matrix: Any, priors: np.ndarray, iterations: int, order: int) -> Solve:
    import ldpc
    import scipy.sparse

    return ldpc.BpOsdDecoder(
        scipy.sparse.csr_matrix(matrix),
        error_channel=priors.tolist(),
        # For ldpc, no iterations means as many as there are faults.
        max_iter=max(iterations, 1),
        bp_method="minimum_sum",
        ms_scaling_factor=0.625,
        osd_method="osd_cs" if order else "osd_0",
        osd_order=order,
    ).decode


def _tesseract(matrix: Any, priors: np.ndarray, beam: int, queue: int) -> Solve:
    import stim
    from tesseract_decoder import tesseract

    columns = matrix.tocsc()
    seen = np.flatnonzero(np.diff(columns.indptr))
    lines = [f"detector D{matrix.shape[0] - 1}"]
    for fault in seen:
        detectors = columns.indices[columns.indptr[fault] : columns.indptr[fault + 1]]
        lines.append(f"error({priors[fault]}) D" + " D".join(map(str, detectors)))
    config = tesseract.TesseractConfig(
        dem=stim.DetectorErrorModel("\n".join(lines)),
        det_beam=beam,
        pqlimit=queue,
        merge_errors=False,
        det_orders=[list(range(matrix.shape[0]))],
    )
    decoder = config.compile_decoder()

    def solve(syndrome: np.ndarray) -> np.ndarray | None:
        faults = np.zeros(len(priors), np.uint8)
        faults[seen[decoder.decode_to_errors(syndrome.astype(np.bool_))]] = 1
        return None if decoder.low_confidence_flag else faults

    return solve


_LIBRARIES: dict[str, Callable[..., Solve]] = {"bposd": _bposd, "tesseract": _tesseract}


def _main() -> int:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not pass for a reply.
    for number in (signal.SIGPIPE, signal.SIGPROF):
        signal.signal(number, signal.SIG_DFL)

    def reply(kind: bytes, seconds: float = 0, body: bytes = b"") -> None:
        replies.write(HEADER.pack(kind, seconds) + body)
        replies.flush()

    library, matrix, priors, settings, setup_seconds, seconds = pickle.load(requests)
    signal.setitimer(signal.ITIMER_PROF, setup_seconds)
    solve = _LIBRARIES[library](matrix, priors, **settings)
    signal.setitimer(signal.ITIMER_PROF, 0)
    reply(READY)
    while os.fork():
        status = os.waitstatus_to_exitcode(os.wait()[1])
        if status != -signal.SIGPROF:
            return status
        reply(TIMED_OUT, seconds)
    while len(request := requests.read(matrix.shape[0])) == matrix.shape[0]:
        syndrome = np.frombuffer(request, np.uint8).copy()
        signal.setitimer(signal.ITIMER_PROF, seconds)
        start = time.thread_time()
        faults = solve(syndrome)
        spent = time.thread_time() - start
        signal.setitimer(signal.ITIMER_PROF, 0)
        if faults is None:
            reply(GAVE_UP, spent)
        else:
            reply(SOLVED, spent, faults.astype(np.uint8).tobytes())
    return 0


if __name__ == "__main__":
    sys.exit(_main())
