"""The methods of proof. `protocol.py` says what one is, and `prover.py` lists them."""
