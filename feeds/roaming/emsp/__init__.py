"""We are the mobility provider: our drivers reserve and charge at a partner's chargers."""
