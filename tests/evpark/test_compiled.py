import pytest
from django.db import connection
from django.db.models import Count

from core.database.compiled import compiled
from core.database.prepared import MAX_ROWS
from stations.models import Space, Station
from tests.factories import at, make_region, make_station

pytestmark = pytest.mark.django_db

AWKWARD = "50% off'; -- %s"


@pytest.fixture
def stations():
    region = make_region()
    return [
        make_station(region, at(east=k), spaces=2, name=name) for k, name in enumerate(["A", AWKWARD, "C"])
    ]


@pytest.mark.parametrize(
    "shape",
    [
        lambda rows: rows,
        lambda rows: rows.values_list("pk", "connectors", "station__name"),
        lambda rows: rows.values_list("pk", "label", named=True),
        lambda rows: rows.values_list("max_kw", flat=True),
    ],
)
@pytest.mark.parametrize("collection", [list, tuple, set, dict.fromkeys])
def test_a_compiled_query_gives_what_its_queryset_gives_for_each_new_argument(stations, shape, collection):
    def spaces(ids, name):
        return shape(
            Space.objects.filter(station__in=ids, retired=False).exclude(station__name=name).order_by("pk")
        )

    quick, ids = compiled(spaces), [station.pk for station in stations]
    for arguments, count in [((ids, "A"), 4), ((ids[:2], AWKWARD), 2), (([], "A"), 0), ((ids, "B"), 6)]:
        found = quick(collection(arguments[0]), arguments[1])
        assert (found, len(found)) == (list(spaces(*arguments)), count)


def test_related_rows_come_in_the_same_query_and_deferred_fields_stay_behind(
    stations, django_assert_num_queries
):
    spaces = compiled(lambda pk: Space.objects.filter(station=pk).select_related("station").defer("imported"))
    with django_assert_num_queries(1):
        found = spaces(stations[1].pk)
        assert [space.station.name for space in found] == [AWKWARD] * 2
    assert found[0].get_deferred_fields() == {"imported"}


def test_an_instance_is_filled_as_django_would_and_can_be_saved(stations):
    def plain(pk):
        return Station.objects.filter(pk=pk).select_related("tariff", "region")

    (quick,), usual = compiled(plain)(stations[0].pk), plain(stations[0].pk).get()
    assert vars(quick) | {"_state": vars(quick._state)} == vars(usual) | {"_state": vars(usual._state)}
    assert quick.tariff is None
    quick.name = "Quay"
    quick.save()
    assert plain(quick.pk).get().name == "Quay"


@pytest.mark.parametrize(
    "build",
    [
        lambda: Station.objects.values("pk"),
        lambda: Station.objects.annotate(count=Count("spaces")),
        lambda: Station.objects.prefetch_related("spaces"),
    ],
)
def test_a_queryset_whose_rows_would_come_out_incomplete_is_refused(build):
    with pytest.raises(TypeError, match="Only plain instances"):
        compiled(build)()


def test_a_constant_may_hold_any_text(stations):
    named = compiled(lambda pk: Station.objects.filter(name=AWKWARD, name__startswith="50%", pk__gte=pk))
    assert named(0) == [stations[1]]


@pytest.mark.parametrize(("count", "kept"), [(MAX_ROWS, 1), (MAX_ROWS + 1, 0)])
def test_only_the_plan_for_a_few_rows_is_kept(count, kept):
    compiled(lambda ids: Station.objects.filter(pk__in=ids, name=f"one of {count}"))(list(range(count)))
    with connection.cursor() as cursor:
        cursor.execute("SELECT FROM pg_prepared_statements WHERE statement LIKE %s", [f"%one of {count}%"])
        assert cursor.rowcount == kept
