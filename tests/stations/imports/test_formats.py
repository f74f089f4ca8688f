"""Made-up records in each publisher's layout, and then the publishers' own files."""

import json

import pytest

from stations.imports import reader
from stations.imports.hours import write_hours
from stations.imports.records import NOT_FOR_CARS, PLANNED, REMOVED, ListError
from tests.stations.imports.files import notes, only, read, workbook


def bays(record):
    return [("+".join(bay.connectors), bay.max_kw) for bay in record.bays]


AFDC = (
    "Fuel Type Code,Station Name,ZIP,Status Code,Access Code,Access Days Time,EV Level1 EVSE Num,"
    "EV Level2 EVSE Num,EV DC Fast Count,EV Connector Types,Latitude,Longitude,ID\n"
)


def test_afdc_gives_each_level_its_own_connectors_and_passes_over_other_fuels():
    reading = read(
        AFDC + "ELEC,Mill,2139,E,public,6am-10pm daily,1,1,1,CHADEMO J1772 J1772COMBO NEMA520,42.1,-71.5,1\n"
        "CNG,Gas,,E,public,,,,,,42.2,-71.5,2\nELEC,Yard,,T,private,,,1,,J1772,42.3,-71.5,3\n"
        "ELEC,Soon,,P,public,,,1,,J1772,42.4,-71.5,4\n"
    )
    mill, yard, soon = reading.records
    assert bays(mill) == [("domestic", None), ("type1", None), ("ccs1+chademo", None)]
    assert (mill.postcode, write_hours(mill.hours)) == ("02139", "Mo,Tu,We,Th,Fr,Sa,Su 06:00-22:00")
    assert (yard.public, yard.bays[0].in_service, soon.left_out) == (False, False, PLANNED)
    assert [row.row for row in reading.skipped] == [3]


def test_afdc_json_lies_in_an_envelope_with_a_position_of_its_own():
    station = {
        "id": 1,
        "latitude": 39.7,
        "longitude": -105.1,
        "ev_level2_evse_num": None,
        "ev_dc_fast_num": 2,
    }
    station |= {"ev_connector_types": ["TESLA"], "groups_with_access_code": "Private - Government only"}
    record = only({"latitude": 39, "longitude": -104, "total_results": 9, "fuel_stations": [station]})
    assert (record.lat, record.public, bays(record)) == (39.7, False, [("nacs", None)] * 2)


def test_afdc_by_charging_unit_does_not_multiply_the_station_total():
    headings = (
        "ID,Latitude,Longitude,EV Level2 EVSE Num,EV J1772 Connector Count,EV J1772 Power Output (kW)\n"
    )
    records = read(headings + "5,42.1,-71.5,2,1,6.5\n" * 2).records
    assert [(bays(record), record.left_out) for record in records] == [([("type1", 6.5)], "")] * 2


def test_bundesnetzagentur_has_a_preamble_and_columns_for_each_point():
    content = (
        "Ladesäulenregister;;;\n\nAllgemeine Informationen;;;1. Ladepunkt\n"
        "Ladeeinrichtungs-ID;Betreiber;Straße;Hausnummer;Breitengrad;Längengrad;Anzahl Ladepunkte;"
        "Öffnungszeiten: Wochentage;Öffnungszeiten: Tageszeiten;"
        "Steckertypen1;Nennleistung Stecker1;Steckertypen2;Nennleistung Stecker2\n"
        '1;A Person;Mühlweg;0;50,1;8,7;2;"Montag; Samstag";"06:00-23:59; 08:00-12:00";'
        '"DC Kupplung Combo; DC CHAdeMO";"150; 50";AC Typ 2 Steckdose;3,7\n'
    )
    record = only(content.encode("cp1252"))
    assert (record.name, record.point, record.country) == ("Mühlweg", (50.1, 8.7), "DEU")
    assert bays(record) == [("ccs2+chademo", 150), ("type2", 3.7)]
    assert write_hours(record.hours) == "Mo 06:00-24:00; Sa 08:00-12:00"
    assert "Person" not in repr(record)


def test_bundesnetzagentur_s_old_workbooks_are_read_and_a_swap_is_known_by_the_country():
    headings = [
        "Adresse",
        "Postleitzahl Ort",
        "Breitengrad [DG]",
        "Längengrad [DG]",
        "Steckertypen1",
        "P1 [kW]",
    ]
    record = only(workbook(S=[headings, ["Weg 1", "01067 Dresden", "51,05", 13.7, "AC Schuko", 3.7]]))
    assert (record.town, record.postcode, bays(record)) == ("Dresden", "01067", [("domestic", 3.7)])
    with pytest.raises(ListError, match="swapped"):
        read(workbook(S=[headings, ["Weg 1", "", 9.2, 48.2, "AC Schuko", 3.7]]))


def test_irve_has_a_row_per_point_whatever_count_it_declares():
    old = "id_station;n_station;Xlongitude;Ylatitude;nbre_pdc;id_pdc;puiss_max;type_prise\n"
    assert bays(only(old + "FR*A*P1;Gare;4.8;45.7;6;FR*A*E1;3,7kW;E/F + T2")) == [("domestic+type2", 3.7)]
    new = (
        ",id_station_itinerance,nom_station,coordonneesXY,id_pdc_itinerance,puissance_nominale,"
        "prise_type_2,prise_type_combo_ccs,condition_acces,station_deux_roues,accessibilite_pmr\n"
        '0,P1,Gare,"[4.8, 45.7]",E1,50,FALSE,true,Accès libre,false,Réservé PMR\n'
        '1,P1,Gare,"[4.8, 45.7]",E1,50,FALSE,true,Accès libre,false,Réservé PMR\n'
        '2,P2,Cour,"[4.9, 45.7]",E2,7,1,0,Accès réservé,false,Accessible mais non réservé PMR\n'
        '3,P3,Moto,"[4.7, 45.7]",E3,3,1,0,Accès libre,TRUE,\n'
    )
    gare, again, cour, moto = read(new).records
    assert (gare.point, bays(gare), gare.bays[0].accessible) == ((45.7, 4.8), [("ccs2", 50)], True)
    assert "repeats" in again.left_out
    assert (cour.public, cour.bays[0].accessible, moto.left_out) == (False, False, NOT_FOR_CARS)


def test_the_uk_registry_s_connectors_of_different_kinds_share_a_bay():
    columns = ",".join(f"connector{n}Type,connector{n}RatedOutputKW,connector{n}Status" for n in (1, 2, 3))
    reading = read(
        f"chargeDeviceID,latitude,longitude,accessRestrictionDetails,{columns}\n"
        "a,53.4,-2.2,,Type 2 Combo (IEC62196) DC,50,In service,JEVS G105 (CHAdeMO) DC,50,In service,,,\n"
        "b,53.5,-2.2,Taxis only,Type 2 Mennekes,7,In service,Type 2 Mennekes,7,Out of service,,,\n"
    )
    rapid, post = reading.records
    assert bays(rapid) == [("ccs2+chademo", 50)]
    assert ([bay.in_service for bay in post.bays], post.public) == ([True, False], False)
    assert "share a bay" in notes(reading)


def test_the_uk_registry_is_read_as_json_too():
    place = {
        "Latitude": "53.4",
        "Longitude": "-2.2",
        "Address": {"PostTown": "Sale", "Thoroughfare": "Mill Lane"},
    }
    sockets = [{"ConnectorType": "3-pin Type G (BS1363)", "RatedOutputkW": "3.7"}] * 2
    record = only(
        {"ChargeDevice": [{"ChargeDeviceId": "a", "ChargeDeviceLocation": place, "Connector": sockets}]}
    )
    assert (record.town, bays(record)) == ("Sale", [("domestic", 3.7)] * 2)


def test_open_charge_map_counts_points_or_else_connections():
    connections = [
        {"ConnectionTypeID": 33, "PowerKW": 50},
        {"ConnectionTypeID": 25, "PowerKW": 22, "Quantity": 2},
    ]
    poi = {
        "AddressInfo": {"ID": 9, "Title": "Quay", "Latitude": 53.3, "Longitude": -6.3},
        "Connections": connections,
    }
    summed, stated, private, planned = read(
        [
            {**poi, "ID": 1},
            {**poi, "ID": 2, "NumberOfPoints": 2},
            {**poi, "ID": 3, "UsageType": {"ID": 2}},
            {**poi, "ID": 4, "StatusTypeID": 150},
        ]
    ).records
    assert (summed.id, bays(summed)) == ("1", [("ccs2", 50), ("type2", 22), ("type2", 22)])
    assert bays(stated) == [("ccs2+type2", 50), ("type2", 22)]
    assert (private.public, planned.left_out) == (False, PLANNED)


def location(*evses, **fields):
    place = {"id": "L", "party_id": "EVP", "coordinates": {"latitude": "52.1", "longitude": "5.1"}}
    return {**place, "evses": list(evses), **fields}


def evse(uid, status="AVAILABLE", **connector):
    plug = {"standard": "IEC_62196_T2", "power_type": "AC_3_PHASE", "max_voltage": 230, "max_amperage": 16}
    return {"uid": uid, "status": status, "connectors": [plug | connector]}


def test_ocpi_has_a_space_per_evse_that_exists():
    hours = {
        "twentyfourseven": False,
        "regular_hours": [{"weekday": 7, "period_begin": "08:00", "period_end": "18:00"}],
    }
    evses = [evse("1"), evse("2", "OUTOFORDER", max_voltage=400), evse("3", "REMOVED")]
    evses.append(evse("4", "CHARGING", standard="TESLA_S", max_electric_power=150_000))
    record = only({"data": [location(*evses, opening_times=hours)], "status_code": 1000})
    assert bays(record) == [("type2", 11), ("type2", 11.1), ("nacs", 150)]
    assert [(bay.id, bay.in_service) for bay in record.bays] == [("1", True), ("2", False), ("4", True)]
    assert write_hours(record.hours) == "Su 08:00-18:00"
    assert not only({"data": location(evse("1"), publish=False)}).public
    assert only(location(evse("1", "REMOVED"))).left_out == REMOVED


def test_openstreetmap_tags_say_what_is_for_cars_and_how_many():
    def node(number, **tags):
        return {
            "type": "node",
            "id": number,
            "lat": 48.1,
            "lon": 2.1,
            "tags": {"amenity": "charging_station", **tags},
        }

    sockets = {
        "socket:type2": "2",
        "socket:type2:output": "22 kW",
        "socket:chademo": "1",
        "socket:schuko": "no",
    }
    way = {
        "type": "way",
        "id": 1,
        "center": {"lat": 48.2, "lon": 2.2},
        "tags": node(0, capacity="30 kw")["tags"],
    }
    elements = [node(1, capacity="3", **sockets), way, node(2, bicycle="yes"), node(3, access="customers")]
    reading = read({"elements": [*elements, node(4, amenity="parking")]})
    mixed, area, bikes, shop = reading.records
    assert (mixed.id, bays(mixed)) == ("node/1", [("type2", 22), ("type2", 22), ("chademo", None)])
    assert (area.id, area.point, area.spaces) == ("way/1", (48.2, 2.2), None)
    assert (bikes.left_out, shop.public, len(reading.skipped)) == (NOT_FOR_CARS, False, 1)


def test_the_corners_of_an_overpass_way_are_not_stations():
    corners = [{"type": "node", "id": number, "lat": 48.1, "lon": 2.1} for number in range(60)]
    assert only({"elements": [*corners, {**corners[0], "tags": {"amenity": "charging_station"}}]}).row == 61


# Where a file allows two readings, docs/importing.md says which is ours.
OUR_READING = {
    "uk-ncr.csv": {"spaces": 804},
    "osm-paris.geojson": {"records_without_a_count": 164},
    "osm-overpass-india.json": {"spaces": 1703, "records_without_a_count": 508},
}


def test_real_files_give_their_totals_and_positions(reference_dir):
    folder = reference_dir / "data/stations"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        assert name not in OUR_READING or expected["count_is_ambiguous"]
        expected |= OUR_READING.get(name, {})
        stations = [record.to_json() for record in reader.read(folder / name).records]
        assert sum(station["spaces"] or 0 for station in stations) == expected["spaces"], name
        assert (
            sum(station["spaces"] is None for station in stations) == expected["records_without_a_count"]
        ), name
        for sample in expected["samples"]:
            there = [
                s for s in stations if abs(s["lat"] - sample["lat"]) + abs(s["lon"] - sample["lon"]) < 1e-6
            ]
            assert any(sample["max_kw"] in (None, station["max_kw"]) for station in there), (name, sample)
