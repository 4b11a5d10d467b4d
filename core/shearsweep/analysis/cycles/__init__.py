"""The stage that a periodic drive adds: every phase in turn, and then what they say together."""
