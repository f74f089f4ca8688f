"""Parts of headings that hint at a field. A hint counts only if the column's values bear it out.

Each is searched for in the heading's words, in lower case and without accents. Lists are best first.
"""

from stations.imports.values import pattern

LATITUDE = pattern(r"""
    \blat|latitu|breite|breedte|bredde|szerok|\bsirk?a|sirina|szeless|enlem|leveysaste|lintang|широта|πλατος
    위도|緯度|纬度|vi do|ละติจูด
""")
LONGITUDE = pattern(r"""
    \blo?ng|\blon|longitu|\blae?nge|lengte|lengde|\blangd|d[lł]ugo|\bdelka|dolzina|hosszus|boylam|pituusaste
    bujur|долгота|довгота|μηκος|경도|経度|經度|经度|kinh do|ลองจิจูด
""")
NORTHING = pattern(r"""
    \by\b|northing|hochwert|\bnord|\bnorth|\bn\b|\by(co|ko|lat|wgs|utm)|(coord|utm|geo|pos)y\b
""")
EASTING = pattern(r"""
    \bx\b|easting|rechtswert|\bost|\beast|\be\b|\bx(co|ko|lon|wgs|utm)|(coord|utm|geo|pos)x\b
""")

HOW_MANY = pattern(r"""
    \b(n|no|nb|nr|num|nbre?|qty|qtde?|cnt|tot|anz|ant|st)\b|numb|numer|nombre de|count(?!r|y)|total|quanti
    cantidad|anzahl|aantal|antal|liczba|ilosc|pocet|stevilo|broj|szama|maara|sayisi|adet|jumlah
    \bn(?=plac|punt)|количество|кількість|αριθμος|수량|대수|기수|\b대\b|数|數|จำนวน|so luong
""")
PLURAL = pattern(r"(s|en|punkte|tze|punti|posti|prese|ter|ser)\b")
COUNTED = [
    pattern(r"""
        space|\bbays?\b|stall|\bn?pla[cz][ae]s|plae?tz|plaats|plek|plass|plats|\bposti\b|stalli|vagas
        \bspots|evse|\bpd[cr]\b|point|\bn?punt|punkt|ponto|\bports?\b|outlet|miejsc|stanowisk|\bmist
        \bbod[uy]|piste|車位|车位
    """),
    pattern(r"""
        charger|cargador|carregador|lader|ladd|ladowar|polniln|nabij|sarj|pile|충전기|充電器|充电桩|充電樁
        \bunits?\b
    """),
    pattern(r"""
        socket|conn?ect|conett|plug|stecker|anschl|\bpris[ea]|\bprese|toma|enchufe|soket|uttag|uttak|vticnic
        \bguns?\b|槍|枪
    """),
    pattern(r"station|estaci|colonn|\bcol\b|sae?ule|\bpa+l(en)?\b|borne|\bposts?\b|device|stanic|postaj"),
]
# A column of numbers with such a heading counts something else.
NO_COUNT = pattern(r"""
    \b(id|uid|code|codi\w*|ref|type?|tip\w*|kw|level|floor|zone|year|house|street|index|x|y)\b|(id|type)$
    phone|price|cost|\bfee|tari|\bavail|\bfree\b|libre|\bfrei|occup|belegt|in use|status|rating|review
    session|power|volt|\bamp|haus|civic|disab|access|handic|bike|moto|scooter|serial|dist|categor
    (?<!\bno )\b(station|site|charger|point|unit|bay|port|connector|plug|socket|evse) (no|nr|number)$
""")

POWER = pattern(r"""
    kw(?!h)|kva|power|watt|output|leistung|puiss|poten[ctz]|vermogen|effekt|\bmoc\b|vykon|teho|teljesit
    snaga|putere|\bguc|\bdaya|capacit|kapasit|rating|speed|мощност|потужн|ισχυς|용량|출력|충전량|出力|功率
""")
NO_POWER = pattern(r"price|cost|tari|\bfee|prix|preis|precio|\bid\b|kwh|\bper\b|user|review|supply|grid")
PLUG = pattern(r"""
    conn?e[ckx]|conett|plug|socket|stecker|stekker|prise|presa|prese|toma|enchuf|soket|zlacz|타입|커넥터
    コネクタ|插|接口|規格
""")
LEVEL = pattern(r"level|niveau|nivel")
SPEED = pattern(r"\b(fast|quick|schnell|snel|hurtig|snabb|standard|medium|normal|regular|destination)")
KW = pattern(r"\bkw\b")
# "DC" is also where Washington is.
NO_SUPPLY = pattern(r"name|\bnom|state|city|region|provin|address")

NAME = [
    pattern(r"""
        name|\bnom[e]?\b|nombre|naam|navn|namn|nimi|nazwa|naz[ei]v|\bime\b|\bnev\b|\b(ad[iı]|isim)\b
        \bnama\b|denomin|designa|bezeichn|title|titel|titulo|назв|наимен|ονομα|소명|명칭|名|ชื่อ|\bten\b
    """),
    pattern(r"""
        \bsite\b|location|locatie|standort|\blieu|emplacement|ubicaci|lokac|lokal|\blocal\b|luogo|\bplace\b
        venue|facility|premises|\bhost|\blot\b|car ?park|parking|station|estaci|estacao|label|장소|施設|地點
        地点|站
    """),
    pattern(r"descri|\bopis|\bpopis|omschrijv|beschreib"),
]
NO_NAME = pattern(r"""
    operat|owner|betreiber|provider|network|compan|manufact|brand|contact|\buser|file|layer|city|town
    count[ry]|state|region|provin|distri|\bward|borough|munici|comm?un|gemeen|gemein|street|stra[sa]|\bvia\b
    road|\b(id|code|type?|tip\w*|url|status)\b|area|author|suburb|\blga\b|neighbo|barri|quartier|arrond
    bezirk|stadtteil|model|hours|access|tari|price|운영|기관|縣市|業者
""")
ADDRESS = [
    pattern(r"""
        add?ress?|\baddr|adrec|\badres|anschrift|direcci|indirizz|endereco|morada|osoite|naslov|alamat
        \bcim\b|адрес|διευθυνση|주소|住所|地址|所在地|ที่อยู่|dia chi
    """),
    pattern(r"street|strasse|straat|\brue\b|calle|carrer|\bvia\b|\bulic|\bgat[ae]|\bvej|\broad|logradouro"),
]
NO_ADDRESS = pattern(r"""
    mail|\bweb|\burl|\bip\b|\b(id|code|type|city|town|zip|name|state|country|postcode|on|off)\b|operat|owner
""")
STREET_WORDS = pattern(r"""
    \b(st|street|rd|road|ave|avenue|blvd|drive|lane|rue|boulevard|calle|carrer|avenida|av|avda|rua|via|viale|piazza|corso|ul|ulica|cesta|jl|jalan|cad|caddesi)\b
    (strasse|str|weg|platz|allee|straat|laan|plein|gatan|vagen|veien|vej|katu)\b
""")
TOWN = pattern(r"""
    \bcity|\btown|\bort\b|\bstadt\b|ville|ciudad|ciutat|cidade|citta|plaats|comm?un[ea]|munici|gemeinde
    gemeente|kommun|locali[dt][ay]|poblaci|miasto|miejscow|\bmesto|\bobec|\bkraj\b|kaupunki|\bkota\b|sehir
    suburb|город|місто|군구|市区町村|城市|縣市
""")
POSTCODE = pattern(r"post ?(al)? ?(code|n[ur])|\bzip|\bplz|^cp$|\bcep\b|\bpsc\b|postal$|pocztow|우편|郵便")
ACCESS = pattern(r"acc?es|zugang|toegang|usage|\buse\b|public|restric|tilgang|dostep|pristup|제한|利用|開放")
STATUS = pattern(r"""
    stat[uo]|\bstate\b|estad|estat|\betat|zustand|\bstav\b|\bstan\b|\btila\b|phase|durum|상태|状態|狀態
    статус
""")
VEHICLES = pattern(r"vehic|veic|fahrzeug|voertuig|pojazd")
HOURS = pattern(r"hours|horari|horaire|orari|zeiten|tijden|tider|godzin|시간|시각|時間|时间")
OPENING = pattern(f"open|clos|ouvert|fermet|apertur|cierre|{HOURS.pattern}")
WORKING = pattern(r"""
    ^(is )?(operational|operativ.|active|activ[oa]|actief|working|enabled|in service|in operation)$
""")
PUBLIC = pattern(r"publi|pubbl|ffentl|openbaar")
SERIAL = pattern(r"""
    \b(id|uid|uuid|guid|fid|gid|objectid|globalid|serial|code|codi\w*|ref|no|nr|number|nummer|numero)\b|id$
    번호|番号|編號|编号
""")
