import pytest

from support.cli import wearline
from support.live_setup import administering, write_config
from support.servers import wait_until
from wearline.core import load_config
from wearline.service.setup.uploads import KEPT_UPLOADS

EXPORT = "Minutes,Oil (kPa)\n" + "".join(f"{600 * step},{450 - 5 * step}\n" for step in range(12))
PICK = {"type": "pump", "usage_unit": "min", "values": [{"origin": "Oil (kPa)", "name": "pressure", "unit": "kPa"}]}


@pytest.fixture
def admin(tmp_path):
    with administering(write_config(tmp_path)) as admin:
        yield admin


def imported(admin, name, data, **body):
    upload = f"uploads/{admin.upload('uploads', data, name=name)['id']}"
    admin.save(f"{upload}/import", **body)
    wait_until(lambda: admin.get(upload)["finished"])
    return admin.get(upload)


def test_a_file_joins_an_existing_type_in_its_units_and_a_second_import_adds_nothing(admin):
    progress = imported(admin, "X-9.csv", EXPORT + "7200,broken\n", **PICK)
    assert (progress["stored"], progress["problem"]) == (12, None)
    assert progress["warnings"][0].startswith("X-9.csv, line 14")
    assert admin.usages("X-9") == pytest.approx([10 * step for step in range(12)])
    assert admin.get("history/readings", asset="X-9")["rows"][0]["value"] == 4.5
    assert load_config(admin.path).type_name("X-9") == "pump"
    imported(admin, "X-9.csv", EXPORT, **PICK)
    assert len(admin.usages("X-9")) == 12


def test_a_files_name_stays_a_name_and_only_a_few_files_are_kept(admin):
    folder = admin.service.config.storage.path / "uploads"
    first, *others = (admin.upload("uploads", EXPORT, name="../../up.csv")["id"] for _ in range(KEPT_UPLOADS + 1))
    assert sorted(path.parent.name for path in folder.glob("*/*up.csv")) == sorted(others)
    admin.post(f"uploads/{first}/columns", 404)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "is empty"), (b"\x00\x01\x02" * 99, "not CSV"), (b"PK\x03\x04x", "")]
)
def test_a_file_that_cannot_be_read_is_named_without_its_place(admin, data, cause):
    upload = admin.upload("uploads", data, name="odd.csv")["id"]
    detail = admin.post(f"uploads/{upload}/columns", 422)["detail"]
    assert "odd.csv" in detail and cause in detail and upload not in detail


def test_run_refuses_a_missing_file_beside_a_store_with_assets_and_a_mistyped_name(tmp_path):
    with administering(write_config(tmp_path)) as admin:
        imported(admin, "P-1.csv", EXPORT, **PICK)
    admin.path.unlink()
    assert "holds assets" in wearline("run", "--config", admin.path).stderr
    assert "no configuration at" in wearline("run", "--config", tmp_path / "waerline.toml").stderr


def test_a_file_with_only_dates_is_charted_against_hours(admin):
    upload = admin.upload("uploads", "Date,Wear\n2026-03-01,1.5\n2026-03-02,\n2026-03-03,2.5\n", name="a.csv")["id"]
    assert admin.post(f"uploads/{upload}/columns")["read"]["series"] == {"Wear": {"a": [[0, 1.5], [48, 2.5]]}}
