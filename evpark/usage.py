"""What `evpark --help` prints. Django's own list is by app, and has much that no operator needs."""

TASKS = {
    "Try it": {
        "demo": "Run a town with simulated drivers",
        "simulate": "Find out whether EVPark would help a city",
    },
    "Set up a city": {
        "import_city": "Fetch stations, streets and place names from OpenStreetMap",
        "import_stations": "Read a list of stations",
        "import_streets": "Read a street network",
        "add_feed": "Follow another operator's live status",
        "configure": "Apply a file of rules, prices and groups to a region",
        "export_stations": "Write the stations to a file",
    },
    "Connect devices": {
        "register_charger": "Register an OCPP charger",
        "register_node": "Register a sensor or a light",
        "register_chirpstack": "Make a broker account for a LoRaWAN server",
        "virtual_node": "Play a node, to test without hardware",
        "bridge": "Relay a remote site's serial port to the broker",
    },
    "Look after accounts": {
        "createsuperuser": "Make the first administrator",
        "changepassword": "Set an account's password",
        "reset_second_factor": "Let in a member of staff who has lost their second factor",
    },
    "Run a server": {
        "serve": "Run every part on this machine",
        "check": "Look for bad settings; add --deploy before going live",
        "upgrade": "Bring the database up to date",
        "backup": "Write everything to one file",
        "restore": "Load such a file",
        "audit": "Check from the history that every promise was kept",
    },
    "Run the parts apart": {
        "web": "Pages, the API and sockets",
        "worker": "Decisions, or other background work",
        "beat": "The clock",
        "gateway": "The link to sensors and lights",
    },
    "Research": {"solve": "Solve one allocation problem from a file"},
}


def usage() -> str:
    width = max(len(name) for commands in TASKS.values() for name in commands)
    lines = ["Usage: evpark COMMAND [OPTIONS]"]
    for task, commands in TASKS.items():
        lines += ["", task, *(f"  {name:{width}}  {does}" for name, does in commands.items())]
    lines += ["", "`evpark COMMAND --help` explains one. `evpark help --commands` lists Django's too."]
    return "\n".join(lines)
