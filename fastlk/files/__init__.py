"""Files: the only code that touches disks. Loaded only when used."""
