import json
import subprocess
import sys
from pathlib import Path

import pytest
from publishers import HTML, archive, cpi_file, fred_md_file, fred_qd_file, hpi_file

from ngc_engine import months
from ngc_engine.data.sources import keeping, registry
from ngc_engine.data.sources.by_hand import import_file
from ngc_engine.errors import InputError, NotPublishedError, StoreError, UnreachableError
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages

OLD_ARCHIVE = "/fred-md/historical_fred-md.zip"
NEW_ARCHIVE = "/fred-md/historical-vintages-of-fred-md-2015-01-to-2025-12.zip"


def content_of(data, *arguments, **options):
    return data.vintages.read(data.fetch(*arguments, **options).inputs[0])


def damaged(package):
    middle = len(package) // 2
    return package[:middle] + bytes(20) + package[middle + 20 :]


def test_latest_steps_back_and_asks_every_time(data, publisher):
    publisher.publish_fred_md("2026-02")
    assert data.fetch("fred-md").inputs[0].vintage == "2026-02"
    publisher.publish_fred_md("2026-03")
    assert registry.latest_vintage("fred-md") == "2026-03"
    fetched = data.fetch("fred-md")
    assert (fetched.inputs[0].vintage, fetched.notices) == ("2026-03", ())


def test_a_stored_vintage_needs_no_network_and_never_passes_for_the_latest(data, publisher):
    publisher.publish_fred_md("2026-03")
    first = data.fetch("fred-md")
    publisher.stop()
    assert data.fetch("fred-md", vintage="2026-03") == first
    message = data.refusal("fred-md", UnreachableError)
    assert "latest vintage of fred-md could not be checked" in message
    assert "Stored now: 2026-03" in message
    with pytest.raises(UnreachableError):
        registry.latest_vintage("fred-md")


def test_an_outage_at_the_newest_month_does_not_promote_the_one_before(data, publisher):
    publisher.publish_fred_md("2026-02")
    publisher.fail(publisher.publish_fred_md("2026-03"), *[503] * 4)
    assert "could not be checked" in data.refusal("fred-md", UnreachableError)


def test_a_site_that_has_nothing_says_nothing_of_the_latest(data):
    assert "could not be checked" in data.refusal("fred-qd", UnreachableError)


def test_a_publisher_is_searched_a_year_back_and_a_mirror_to_the_start():
    assert months.recent("1999-08", is_mirror=False) == months.between("2025-04", "2026-04")[::-1]
    assert months.recent("1999-08", is_mirror=True)[-1] == "1999-08"


def test_an_old_latest_is_pointed_out(data, publisher):
    publisher.publish_fred_md("2025-06")
    assert "may be out of date" in data.fetch("fred-md").notices[0]


def test_current_csv_serves_when_dated_files_stop(data, publisher):
    publisher.publish_fred_md("2025-12")
    publisher.files["/fred-md/monthly/current.csv"] = fred_md_file("2026-03")
    assert registry.latest_vintage("fred-md") == "2026-03"
    assert content_of(data, "fred-md", vintage="2026-03") == fred_md_file("2026-03")
    publisher.files["/fred-md/monthly/current.csv"] = fred_md_file("2025-11")
    assert data.fetch("fred-md").inputs[0].vintage == "2025-12"


@pytest.mark.parametrize("reissue", [False, True])
def test_new_bytes_under_an_old_label_are_both_kept(data, publisher, reissue):
    publisher.publish_fred_md("2026-03")
    (first,) = data.fetch("fred-md").inputs
    publisher.publish_fred_md("2026-03", fred_md_file("2026-03", seed=1), reissue=reissue)
    again = data.fetch("fred-md")
    assert data.vintages.list() == [first, *again.inputs]
    assert first.sha256[:12] in again.notices[0]
    assert data.vintages.read(first) == fred_md_file("2026-03")
    assert data.fetch("fred-md", vintage="2026-03") == again


def test_a_file_given_to_one_run_never_answers_to_its_label(data, publisher):
    publisher.publish_fred_md("2026-03")
    edited = data.saved(fred_md_file("2026-03", seed=1))
    assert data.fetch("fred-md", file=edited).inputs[0].vintage == "2026-03"
    assert content_of(data, "fred-md", vintage="2026-03") == fred_md_file("2026-03")
    assert "makes it vintage 2026-03" in data.refusal("fred-md", file=edited, vintage="2026-02")


def test_the_earlier_naming(data, publisher):
    publisher.files["/fred-md/monthly/2019-06.csv"] = fred_md_file("2019-06")
    assert content_of(data, "fred-md", vintage="2019-06") == fred_md_file("2019-06")


@pytest.mark.parametrize(
    ("path", "members"),
    [
        (OLD_ARCHIVE, {"1999-08": "Old vintages/1999-08.csv", "2014-12": "Old/2014-12.csv"}),
        (
            NEW_ARCHIVE,
            {
                "2015-01": "2015-01.csv",
                "2024-03": "FRED-MD_2024m03.csv",
                "2025-04": "2025-04-MD.csv",
                "2025-05": "FRED-MD-2025m05.csv",
            },
        ),
    ],
)
def test_one_download_of_an_archive_serves_all_its_vintages(data, publisher, path, members):
    publisher.files[path] = archive({name: fred_md_file(v) for v, name in members.items()})
    for vintage in members:
        assert content_of(data, "fred-md", vintage=vintage) == fred_md_file(vintage)
    assert publisher.requests.count(path) == 1


def test_fred_qds_archive_holds_three_months_of_one_quarter(data, publisher):
    members = {f"FRED-QD_2019m{m}.csv": fred_qd_file("2019-01", seed=m) for m in (1, 2, 3)}
    labels, package = ["2019-01", "2019-02", "2019-03"], archive(members)
    publisher.files["/fred-md/historical-vintages-of-fred-qd-2018-05-to-2025-12.zip"] = package
    assert [content_of(data, "fred-qd", vintage=v) for v in labels] == list(members.values())
    added = import_file(Path(data.saved(package)), Vintages(data.home / "another"))
    assert [raw.vintage for raw in added.inputs] == labels


def test_a_quarter_that_the_first_release_stored_under_the_wrong_month_is_found(data):
    content, rest = fred_qd_file("2019-02"), {"address": "all.zip", "licence": ""}
    data.vintages.add(
        content, dataset="fred-qd", vintage="2019-01", name="FRED-QD_2019m2.csv", **rest
    )
    assert content_of(data, "fred-qd", vintage="2019-02") == content
    assert data.vintages.official("fred-qd", "2019-01") == []


def test_fred_qds_current_csv_says_which_month_it_was_taken_for(data, publisher):
    publisher.files["/fred-md/quarterly/current.csv"] = fred_qd_file("2026-02")
    fetched = data.fetch("fred-qd")
    assert fetched.inputs[0].vintage == "2026-03"
    assert "was taken to be 2026-03" in fetched.notices[0]


@pytest.mark.parametrize("spoil", [damaged, lambda package: package[:-40]])
def test_a_damaged_archive_never_enters_the_store(data, publisher, spoil):
    package = spoil(archive({"2001-01.csv": fred_md_file("2001-01")}))
    publisher.files[OLD_ARCHIVE] = package
    assert "damaged" in data.refusal("fred-md", vintage="2001-01")
    with pytest.raises(InputError, match="damaged"):
        import_file(Path(data.saved(package)), data.vintages)
    assert data.is_empty()


def test_sizes_past_the_limit(data, publisher, monkeypatch):
    monkeypatch.setattr(keeping, "MAX_FILE_BYTES", 10_000)
    publisher.files[OLD_ARCHIVE] = archive({"2001-01.csv": bytes(20_000)})
    assert "unpacks past the limit of 10,000" in data.refusal("fred-md", vintage="2001-01")
    assert "past the limit of 10,000" in data.refusal(data.saved(bytes(20_000)))
    assert data.is_empty()


def test_labels_that_cannot_exist(data):
    assert "first is 1999-08" in data.refusal("fred-md", NotPublishedError, vintage="1999-07")
    assert "YYYY-MM" in data.refusal("fred-md", vintage="2019-06-01")
    assert registry.vintage_range("fred-md", "2019-12", "2020-01") == ["2019-12", "2020-01"]
    with pytest.raises(InputError, match="no monthly vintages"):
        registry.latest_vintage("sample")


def test_a_damaged_copy_is_reported_then_fetched_again(data, publisher):
    publisher.publish_fred_md("2026-03")
    (raw,) = data.fetch("fred-md").inputs
    (data.home / "vintages" / "files" / raw.sha256).write_bytes(b"rot")
    assert data.vintages.verify() == [(raw, "damaged")]
    with pytest.raises(StoreError, match="damaged"):
        data.vintages.read(raw)
    assert data.fetch("fred-md", vintage="2026-03").inputs == (raw,)
    assert data.vintages.verify() == []


def test_adding_a_copy_repairs_a_file_of_any_kind(data):
    (raw,) = data.fetch("simulated", simulated_series=3).inputs
    copy = Path(data.saved(data.vintages.read(raw)))
    data.lose(raw)
    assert import_file(copy, data.vintages).inputs == (raw,)
    assert data.vintages.verify() == []


def test_records_that_are_damaged_or_from_a_later_release(data):
    data.fetch("sample")
    (record,) = data.home.rglob("*.json")
    fields = json.loads(record.read_text())
    record.write_text("{")
    assert "damaged record" in data.vintages.verify()[0][1]
    record.write_text(json.dumps(fields | {"format_version": 2}))
    with pytest.raises(StoreError, match="Upgrade"):
        data.vintages.list()


def test_restore_finds_the_very_bytes_behind_a_reissue(data, publisher):
    path = publisher.publish_fred_md("2026-03")
    (raw,) = data.fetch("fred-md").inputs
    publisher.publish_fred_md("2026-03", fred_md_file("2026-03", seed=1), reissue=True)
    data.lose(raw)
    data.restore(raw.model_copy(update={"address": f"{publisher.url}/elsewhere"}))
    assert data.vintages.holds(raw)
    assert "/elsewhere" not in publisher.requests

    data.lose(raw)
    del publisher.files[path]
    with pytest.raises(StoreError, match=f"{raw.sha256}.*vintages add FILE --source fred-md"):
        data.restore(raw)


def test_restore_of_a_local_file_and_its_remedy(data):
    path = Path(data.saved(fred_md_file("2020-01")))
    (raw,) = data.fetch(str(path)).inputs
    data.lose(raw)
    data.restore(raw)
    assert data.vintages.holds(raw)

    data.lose(raw)
    path.write_bytes(fred_md_file("2020-02"))
    with pytest.raises(StoreError, match=r"has changed.*vintages add FILE --source table"):
        data.restore(raw)
    import_file(Path(data.saved(fred_md_file("2020-01"))), data.vintages, "table")
    assert data.vintages.holds(raw)


@pytest.mark.parametrize("source", ["sample", "simulated", "uk-hpi", "fred-qd"])
def test_every_input_can_be_restored(data, publisher, source):
    publisher.publish_uk_hpi("2026-02")
    publisher.publish_fred_qd("2026-03")
    for raw in data.fetch(source).inputs:
        data.lose(raw)
        data.restore(raw)
        assert data.vintages.holds(raw)


@pytest.mark.parametrize(
    ("dataset", "make", "vintage"),
    [
        ("fred-md", fred_md_file, "2019-06"),
        ("fred-qd", fred_qd_file, "2022-04"),
        ("uk-hpi", hpi_file, "2021-09"),
        ("uk-hpi", lambda vintage: hpi_file(vintage, full=True), "2021-09"),
        ("ons-cpi", cpi_file, "2021-11"),
    ],
)
def test_an_added_file_is_known_by_its_content(data, dataset, make, vintage):
    (raw,) = import_file(Path(data.saved(make(vintage))), data.vintages).inputs
    assert data.vintages.official(dataset, vintage) == [raw]


def test_a_quarterly_file_takes_its_month_from_its_name_if_that_fits(data, tmp_path):
    for name, vintage in {"2022-06-qd.csv": "2022-06", "2019-01.csv": "2022-04"}.items():
        (tmp_path / name).write_bytes(fred_qd_file("2022-06", seed=len(name)))
        added = import_file(tmp_path / name, data.vintages)
        assert added.inputs[0].vintage == vintage
        assert bool(added.notices) == (vintage not in name)


def test_an_added_archive_serves_offline_and_names_what_it_skipped(data, publisher):
    members = {
        "../../2001-01.csv": fred_md_file("2001-01"),
        "in/2001-02.csv": fred_md_file("2001-02"),
        "2001-03.csv": HTML,
        "__MACOSX/._2001-01.csv": b"\0",
        "README.txt": b"notes",
    }
    added = import_file(Path(data.saved(archive(members))), data.vintages)
    assert [raw.vintage for raw in added.inputs] == ["2001-01", "2001-02"]
    (notice,) = added.notices
    assert "2001-03.csv" in notice
    data.lose(added.inputs[1])
    data.restore(added.inputs[1])
    assert content_of(data, "fred-md", vintage="2001-02") == members["in/2001-02.csv"]
    assert publisher.requests == []


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (HTML, {}, "web page"),
        (HTML, {"name": "table"}, "web page"),
        (b"a,b\n1,2\n3,4\n", {}, "--source"),
        (archive({"notes.txt": b""}), {}, "no usable vintage"),
        (cpi_file("2020-01"), {"name": "fred-md"}, "Cannot use"),
        (fred_qd_file("2020-01"), {"name": "fred-md"}, "it is quarterly"),
        (fred_md_file("2020-01"), {"label": "2020-05"}, "makes it vintage 2020-01"),
        (fred_md_file("2020-01"), {"name": "fredmd"}, "Choose from"),
    ],
    ids=range(8),
)
def test_what_cannot_be_added(data, content, options, message):
    with pytest.raises(InputError, match=message):
        import_file(Path(data.saved(content)), data.vintages, **options)
    assert data.is_empty()


def test_stored_bytes_are_fetched_without_pandas_or_numpy(data, publisher):
    publisher.publish_fred_md("2026-03")
    publisher.publish_uk_hpi("2026-02")
    file = data.saved(fred_md_file("2020-01"))
    requests = [
        {"source": "sample"},
        {"source": "simulated", "simulated_series": 5},
        {"source": "fred-md"},
        {"source": "fred-md", "vintage": "2026-03"},
        {"source": "fred-md", "file": file},
        {"source": "uk-hpi"},
        {"source": "uk-hpi", "vintage": "2026-02", "cpi_file": data.saved(cpi_file("2026-05"))},
        {"source": file},
    ]
    hashes = [data.fetch(**request).inputs[0].sha256 for request in requests]
    script = f"""
import sys
from pathlib import Path
from ngc_engine.settings import Settings
from ngc_engine import months
from ngc_engine.data.sources import registry
from ngc_engine.store.vintages import Vintages
months.current = lambda: "2026-04"
for request in {requests!r}:
    print(registry.fetch(Settings(**request), Vintages(Path({str(data.home)!r}))).inputs[0].sha256)
print(*{{"numpy", "pandas"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == hashes


@pytest.mark.parametrize("source", ["fred-md", "table"])
def test_the_panel_depends_on_the_bytes_alone(data, source):
    path = Path(data.saved(fred_md_file("2020-01")))
    options = {"source": str(path)} if source == "table" else {"source": source, "file": str(path)}
    (raw,) = data.fetch(**options).inputs
    before = data.panel(**options)
    path.unlink()
    renamed = raw.model_copy(update={"name": "x", "vintage": "1990-01", "address": "y"})
    after = data.prepared((renamed,), options["source"])
    assert after.frame.equals(before.frame)
    assert after.preparation == before.preparation


def test_mistakes_in_naming_a_source(data, tmp_path):
    message = data.refusal("fredmd")
    assert "Did you mean fred-md" in message
    assert ", ".join(registry.SOURCES) in message
    assert "is a folder" in data.refusal(str(tmp_path))
    assert "Check the path" in data.refusal("fred-md", file=str(tmp_path / "absent.csv"))
    assert "--areas does not apply to fred-md" in data.refusal("fred-md", areas=("Fife",))
    assert registry.source_name(Settings(source=r"C:\data\My File.v2.csv")) == "table-my-file-v2"
