"""The package's exceptions. Each message names the file, the place and the cause."""


class ReserveCertError(Exception):
    """Root of every error that the package raises on purpose."""


class ModelError(ReserveCertError):
    """A model cannot be read, or has no reserve LP."""


class InputError(ReserveCertError):
    """A state, a setting, a table or a bag is unusable."""


class SpeedError(InputError):
    """The speed is outside the model's speed range."""


class CertificateError(ReserveCertError):
    """A certificate's plan or multiplier does not prove its bound."""
