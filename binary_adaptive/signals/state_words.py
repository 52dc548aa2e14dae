"""The words that drivers, loggers and spreadsheets write for a switch's state, in lower case."""

BIT_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "high", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "off", "no", "low", "falsch", "faux", "falso"), 0.0),
}
NO_STATE_WORDS = frozenset(("", "unavailable", "unknown", "nan", "null", "n/a"))
