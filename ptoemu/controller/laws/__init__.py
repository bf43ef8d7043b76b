"""The force that the PTO should apply to the body: each kind of law, with its keys in [law]."""
