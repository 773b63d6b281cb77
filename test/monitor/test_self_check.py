"""The certifier's checks on itself."""

from reserve_cert_ros.certify import Certificate, Certifier
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.self_check import ProofCheck, floor_warning

MODEL = load_model("lateral_vehicle")


def test_one_proof_a_second_is_verified_and_a_failure_is_kept(monkeypatch):
    certificate, proofs = Certifier(MODEL).certify([0.2, 0, 0, 0]), ProofCheck()
    assert not any(proofs.offer(certificate, tick / 4, idle=True) for tick in range(12))
    assert proofs.checked == 3
    assert not any(proofs.offer(certificate, tick / 4, idle=False) for tick in range(12, 30))
    assert proofs.checked == 4

    def refuse(_):
        raise CertificateError("the plan breaks a limit")

    with monkeypatch.context() as patch:
        patch.setattr(Certificate, "verify", refuse)
        assert "the plan breaks a limit" in proofs.offer(certificate, 10.0, idle=True)
    assert not proofs.offer(certificate, 11.0, idle=True)
    assert proofs.failed == 1 and "[0.2, 0.0, 0.0, 0.0]" in proofs.fault


def test_a_floor_above_the_cap_is_named_with_its_speeds():
    certifier = Certifier(MODEL)
    caps = {v: certifier.certify([0, 0, 0, 0], speed=v).cap for v in (15.0, 39.5, 40.0)}
    assert not floor_warning(MODEL, 0.999 * caps[40.0])
    assert "between 40 and 40 m/s" in floor_warning(MODEL, (caps[39.5] + caps[40.0]) / 2)
    straight, bend = (certifier.certify([0, 0, 0, 0], curvature=[k]) for k in (0.0, 0.015))
    assert not floor_warning(MODEL, 0.9 * caps[15.0], straight)
    assert f"{bend.cap:.3g} at this speed" in floor_warning(MODEL, 0.9 * caps[15.0], bend)
