import pytest
from prover import PROOFS, prove


@pytest.mark.parametrize("proof", PROOFS)
def test_proof(proof, tmp_path):
    assert prove(proof, tmp_path)
