from devices.models.device import Device, Stray, Watch

__all__ = ["Device", "Stray", "Watch"]
