"""The words in which lists say who may charge, with what vehicle, and whether a charger works."""

import re
from functools import lru_cache

from stations.imports import values
from stations.imports.hours import parse_hours
from stations.imports.records import PLANNED, REMOVED
from stations.imports.values import pattern

OUT_OF_SERVICE = "out of service"
# The single letters are the AFDC's codes.
STATUSES = {
    PLANNED: pattern(r"""
        ^(p|permit)$|plann?(ed|ing)|propos|future|coming soon|upcoming|constru[ckç]|geplant|planung|im bau|projet
        prevu|gepland|previst|planifi|pending|not yet|aanvra|aangevr|voorbereid|in progress|em breve
        proximamente
    """),
    REMOVED: pattern(r"""
        remov|decommission|delet|retired|dismantl|abgebaut|stillgelegt|supprim|demonte|permanently
        verwijderd|rimoss
    """),
    OUT_OF_SERVICE: pattern(r"""
        ^t$|^off$|out of|outoforder|\b(not|no|non|nicht|niet|nao|hors|ausser|fuera|fora|fuori|buiten)\b
        unavail|indispon|(in|de|dis)a[ckt]ti|inoperat|offline|closed|broken|fault|defe[ck]t|maint|manuten
        manten|wartung|gestort|ferme|panne|disused|storing|averia|guast
    """),
    "": pattern(r"""
        ^(e|ok|free|frei|libre|vrij)$|servi[cz]|operat|a[ckt]?ti[vfe]|availab|open|online|live|exist|install
        working|betrieb|disponib|ouvert|bedrijf|occup|ocupad|belegt|bezet|charging|in use|reserved|complete
        commissioned|beschikbaar|verfugbar|gerealiseerd|geplaatst|funcion|i drift|blocked
    """),
}
PRIVATE = pattern(r"""
    priv|restri|reserv(e|iert|ado)\b|\b(not|non|nicht|niet|no) (publi|o?e?ffentlich|openbaar)
    \b(nur|permit)\b|(?<!card )(?<!app )(?<!rfid )(?<!tesla )(?<!tesla use )(?<!ev )\bonly\b|staff|employee
    resident|fleet|customer|kunden|client|klanten|guest|taxi|mitarbeiter|intern|delivery|semi ?(publi|openb)
    halb ?o?e?ffentlich|prywat|soukrom|ozel|제한(?! ?없)|불가|비공개|専用|專用|专用
""")
PUBLIC = pattern(r"""
    publi|pubbli|o?e?ffentli|openbaar|permissive|designated|destination|libre|lliure|libero|livre
    \b(open|free|frei|all|24)\b|unrestricted|no restriction|keine beschrankung|pay|paid|gratuit|rfid|card
    badge|\bapp\b|tar[jg]eta|karte|\bcarte|cartao|tessera|laadpas|verejn|javn|julkinen|halka|이용가능
    제한 ?없|公共|公开|一般
""")
# In a text about something else, such as the opening hours.
SOME = r"(customer|guest|employee|staff|resident|tenant|patron|client|student|fleet|taxi|permit holder|visitor)s?"
OWNERS = "(council|city|municipal|government|police|company|agency|university|official|authori[sz]ed)"
FOR_SOME_ONLY = pattern(rf"""
    \b{OWNERS} (vehicles?|use|cars) only|\b{SOME}( (and|or) \w+)?( use| parking| vehicles)? only
    \b(only|reserved|exclusively) (for|to) (\w+ )?{SOME}\b|nur fur (kunden|gaste|mitarbeiter)
    reserve (aux|a la) (client|resident)|(solo|exclusivo) (para |per )?client
""")
CARS = pattern(r"\b(cars?|motorcars?|autos?|pkw|voitures?|co(ch|tx)es?|turismos?|vans?|ld|all|4 ?w\w*)\b")
OTHER_VEHICLES = pattern(r"""
    bike|bicyc|fahrr|pedelec|velo\b|fiets|bici|scooter|motos?\b|motorcyc|motocic|\bbus(es)?\b|truck|lkw|hgv
    boat|2 ?w
""")
ACCESS_UNKNOWN = "is not understood, so it was taken as private."
STATUS_UNKNOWN = "is not understood, so it was taken as out of service."


@lru_cache(5000)
def known_access(access: str) -> bool | None:
    """Whether it is public. Needing a card or an app does not make it private."""
    if (stated := values.flag(access)) is not None:
        return stated
    line = values.words(access)
    if PRIVATE.search(re.sub("unrestricted|no restriction", "", line)):
        return False
    return True if PUBLIC.search(line) or parse_hours(access) is not None else None


@lru_cache(5000)
def known_status(status: str) -> str | None:
    """Why it cannot be used, or "" if it can."""
    if "; " in status and "" in map(known_status, status.split("; ")):
        return ""  # The states of a station's several points, of which one works.
    line = values.words(status)
    if line != "t" and (stated := values.flag(status)) is not None:
        return "" if stated else OUT_OF_SERVICE
    return next((meaning for meaning, said in STATUSES.items() if said.search(line)), None)
