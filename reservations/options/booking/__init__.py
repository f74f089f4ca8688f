"""The rules of booking ahead, for the live system and the simulator alike. Times are seconds on any one clock."""
