"""From qudits to qubits, or to the qudits of a subfield."""
