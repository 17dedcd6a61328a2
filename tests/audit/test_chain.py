"""The record's chain shows every deletion, change and reordering, and no crash looks like one."""

import shutil

import pandas as pd
import pytest
from audit_support import copied, edit_table
from support import CHECKOUT

from xflex_r.notices import held_back
from xflex_r.project import Record, run_project
from xflex_r.project.audit import record as record_audit
from xflex_r.project.audit.chain import chain_findings
from xflex_r.project.audit.issue import audit_issue
from xflex_r.project.audit.run_folder import Options, run_findings
from xflex_r.record import chain, store, upkeep
from xflex_r.storage import file_sha256

pytestmark = pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
RELEASED = CHECKOUT / "tests/released/5493b21/project"


def issues(folder):
    return sorted(folder.glob("[0-9]*/*.parquet"))


@pytest.fixture(scope="module")
def add():
    """Add the released project's last forecast to a record once more."""
    issue = next(Record(RELEASED / "run/record").issues())
    given = issue.rebuild(), issue.members(), issue.bands, issue.parts
    header = issue.header._replace(version=2)
    return lambda folder: Record(folder).add(*given, header, pd.Timestamp("2025-02-10 09:00"))


@pytest.fixture(scope="module")
def chained(add, tmp_path_factory):
    """Four issues of release 0.2, and two since."""
    folder = shutil.copytree(RELEASED / "run/record", tmp_path_factory.mktemp("chain") / "record")
    add(folder)
    add(folder)
    return folder


@pytest.fixture
def record(chained, tmp_path):
    return copied(chained, tmp_path)


def troubles(folder, head=None, **named):
    found = chain_findings(folder, head, **named)
    return " ".join(f"{each.status}: {each.detail}" for each in found if each.status != "ok")


def relink(folder, names):
    links = []
    for name in names:
        links.append(chain.link_after(chain.head_of(links), file_sha256(folder / name), name))
    chain.write_chain(folder / chain.CHAIN, links)


def names(folder):
    return [link.name for link in chain.read_chain(folder / chain.CHAIN)]


def test_older_issues_join_the_chain_unchanged(record):
    old = [path.read_bytes() for path in issues(RELEASED / "run/record")]
    assert [path.read_bytes() for path in issues(record)[:4]] == old
    assert len(names(record)) == 6 and not troubles(record, Record(record).head)
    assert len(pd.read_parquet(record)) == 24


@pytest.mark.parametrize("at", [0, 3, -1])
def test_a_deleted_or_replaced_issue_is_named(record, at):
    path = issues(record)[at]
    path.write_bytes(b"junk")
    assert "failed: Changed" in troubles(record) and path.name in troubles(record)
    path.unlink()
    assert "failed: Deleted" in troubles(record) and path.name in troubles(record)


def test_rewritten_rules_and_bands_are_caught_in_one_issue(record):
    path = issues(record)[1]
    edit_table(path, lambda rows: rows.assign(green_rule=0.0, red_rule=1.0, band="green"))
    assert "failed: Changed" in troubles(record) and audit_issue(path).verdict == "failed"


def test_a_forged_chain_is_shown_by_the_later_issues_or_by_the_head(record):
    head, order = Record(record).head, names(record)
    relink(record, [order[1], order[0], *order[2:]])
    assert "Not issued after" in troubles(record)
    (record / order[-1]).unlink()
    relink(record, order[:-1])
    assert not troubles(record)
    assert "never had the given head" in troubles(record, head)
    assert "run's own head" in troubles(record, own_head=head)


def test_a_file_under_another_name_is_caught(record):
    shutil.copyfile(issues(record)[0], record / "2024/late.parquet")
    assert "failed: Not an issue" in troubles(record) and "2024/late.parquet" in troubles(record)


def test_an_added_issue_and_an_edited_or_lost_chain_are_caught(record):
    shutil.copyfile(issues(record)[0], record / "2024/20241220T0000Z-0001.parquet")
    assert "Not in the record's chain" in troubles(record)
    lines = (record / chain.CHAIN).read_text().splitlines(keepends=True)
    (record / chain.CHAIN).write_text("".join(lines[1:]))
    assert "line 1 does not follow" in troubles(record)
    (record / chain.CHAIN).unlink()
    assert "failed: The record has lost" in troubles(record)


def test_an_earlier_head_covers_what_it_can(record):
    head = chain.read_chain(record / chain.CHAIN)[-2].head
    assert "last 1 issue." in list(chain_findings(record, head))[-1].caveat
    assert audit_issue(issues(record)[-1], head=head).verdict == "incomplete"


@pytest.mark.parametrize("survives", [False, True])
def test_a_crash_between_two_writes_is_no_tampering(record, add, monkeypatch, survives):
    write = chain.write_chain

    def crash(*given):
        if survives:
            write(*given)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(chain, "write_chain", crash)
        add(record)
    assert (record / store.WAITING).exists() and not troubles(record)
    add(record)
    assert len(issues(record)) == 7 + survives and not troubles(record)


def test_a_lost_or_damaged_chain_is_made_again_with_the_same_head(record):
    head = Record(record).head
    (record / chain.CHAIN).write_text("junk")
    with held_back() as notices:
        upkeep.mend(Record(record), [], head)
    assert Record(record).head == head and len(notices) == 1 and "damaged" in str(notices[0])


@pytest.mark.slow
def test_retired_issues_leave_a_record_that_verifies(record, tmp_path, run_cli):
    project, old = tmp_path / "project", Record(record).head
    project.mkdir()
    (project / "xflex.toml").write_text(
        f"record = '{record}'\n" + (RELEASED / "xflex.toml").read_text()
    )
    retire = "retire", project, "-o", tmp_path / "old", "--before"
    assert "every issue" in run_cli(*retire, "2026-01-01", status=1).output
    assert "Moved 2 issues" in run_cli(*retire, "2025-01-24").output
    assert len(issues(record)) == 4 and not troubles(record, Record(record).head)
    assert "skipped: Since that head" in troubles(record, old)
    assert record_audit.audit_record(record).passed
    run_cli("audit", tmp_path / "old")
    issues(tmp_path / "old")[0].unlink()
    assert "Deleted" in troubles(tmp_path / "old")


@pytest.mark.slow
@pytest.mark.usefixtures("quick_audits")
def test_a_run_mends_what_it_can_and_its_audit_finds_the_rest(automatic, tmp_path):
    folder = copied(automatic, tmp_path)
    record, model = folder / "run/record", file_sha256(folder / "run/model.xflex")
    first, _, last = issues(record)
    for path in (first, last, record / "_parts" / model):
        path.write_bytes(b"junk")
    with held_back() as notices:
        run = run_project(folder, now=f"{last.name[:8]}T07:00")
    said = " ".join(map(str, notices))
    assert said.count("written again") == 2 and f"{first.name}'. This run has no copy" in said
    assert len(issues(record)) == 3 and run.head == Record(record).head
    found = next(each for each in run_findings(folder, Options()) if each.status == "failed")
    assert found.check == "chain" and found.evidence["names"] == [f"2021/{first.name}"]
