import pytest

from tests.skyslot.formats.feature_files import SQUARE, feature, ring
from tests.skyslot.formats.zone_files import ed269

URL = "https://zones.example/page/2"
DRAWN = {"type": "FeatureCollection", "features": [feature("Polygon", [ring(SQUARE)])] * 2}
STANDARD = {"results": ed269()["features"] * 2}


@pytest.mark.parametrize("zones", [DRAWN, STANDARD], ids=["GeoJSON", "ED-269"])
@pytest.mark.parametrize(
    "envelope",
    [
        {"numberMatched": 3, "numberReturned": 2},
        {"totalFeatures": "3"},
        {"numberReturned": 2, "links": [{"rel": "self"}, {"rel": "next", "href": URL}]},
        {"links": [{"rel": "prev", "href": URL}]},
        {"exceededTransferLimit": True},
        {"properties": {"exceededTransferLimit": True}},
        {"count": 2, "next": URL, "previous": None},
        {"count": 4, "next": None, "previous": URL},
        {"@odata.nextLink": URL},
        {"_links": {"next": {"href": URL}}},
        {"nextPageToken": "abc"},
        {"has_more": True},
        {"meta": {"pagination": {"page": 1, "pageCount": 2}}},
        {"paging": {"cursors": {"after": "abc"}}},
        {"pageInfo": {"hasNextPage": True}},
        {"last": False},
        {"offset": 100, "limit": 100},
        {"offset": 0, "limit": 2},
        {"hydra:totalItems": 3},
        {"hydra:view": {"hydra:next": URL}},
        {"@iot.nextLink": URL},
        {"hits": {"total": {"value": 3}}},
        {"context": {"matched": 3, "returned": 2}},
        {"meta": {"total_record_count": 3}},
        {"meta": {"after": "abc"}},
        {"NextContinuationToken": "abc"},
        {"offset": "itr1/rec2"},
        {"hasMoreData": True},
        {"incomplete_results": True},
        {"numberOfPages": 2},
        {"link": [{"relation": "next", "url": URL}]},
        {"total": 3, "fields": [{"name": each} for each in "abc"]},
    ],
    ids=str,
)
def test_one_page_of_a_feed_is_refused(refusal, zones, envelope):
    assert "the file is one page of a feed, with 2 in it" in refusal(
        zones | envelope, as_geofence=True
    )


@pytest.mark.parametrize("zones", [DRAWN, STANDARD], ids=["GeoJSON", "ED-269"])
@pytest.mark.parametrize(
    "envelope",
    [
        {"numberMatched": 2, "links": [{"rel": "next", "href": URL}]},
        {"totalFeatures": "unknown", "links": [{"rel": "self"}, {"rel": "first"}, {"rel": "last"}]},
        {"count": 2, "next": None, "previous": None},
        {"pageInfo": {"hasNextPage": False, "hasPreviousPage": False, "endCursor": "abc"}},
        {"meta": {"page": 1, "totalPages": 1, "limit": 100, "offset": 0}},
    ],
    ids=str,
)
def test_a_feed_of_one_page_is_read(read, zones, envelope):
    assert len(read(zones | envelope, as_geofence=True).requests) == 2


def test_pages_that_were_joined_are_read_with_the_option_that_the_refusal_names(read, refusal):
    joined = DRAWN | {"links": [{"rel": "next", "href": URL}]}
    assert refusal(joined, as_geofence=True).endswith("--property links=ignore")
    assert len(read(joined, as_geofence=True, property=("links=ignore",)).requests) == 2
