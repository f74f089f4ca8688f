"""We are the charge point operator: a partner's drivers, our guests, reserve and charge at our spaces."""
