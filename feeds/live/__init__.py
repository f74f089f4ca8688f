"""Other operators' chargers, watched through their feeds."""
