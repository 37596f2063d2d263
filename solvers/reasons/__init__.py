"""Why orders are late, drawn from a finished plan and its inputs with no solver."""
