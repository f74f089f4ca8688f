"""The kinds of plug and vehicle. No Django."""

CONNECTORS = {
    "type1": "Type 1 (J1772)",
    "type2": "Type 2",
    "type3": "Type 3",
    "ccs1": "CCS 1",
    "ccs2": "CCS 2",
    "chademo": "CHAdeMO",
    "nacs": "NACS (Tesla)",
    "gbt_ac": "GB/T AC",
    "gbt_dc": "GB/T DC",
    "domestic": "Domestic socket",
}

# Smallest first: a space takes its own size and every size before it.
SIZES = {"small": "Small car", "car": "Car", "large": "Large car or SUV", "van": "Van"}
