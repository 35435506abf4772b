"""The SUV of a PET. `write_pet` gives 70 kg 350 MBq at 10:00, and scans one half-life later."""

import math

import numpy as np
import pytest

import tonescope
from tests.core.formats.medical.dicom_files import item, private, write_enhanced, write_pet, write_slice
from tonescope import read

DATED = "RadiopharmaceuticalStartDateTime"
TIME = "RadiopharmaceuticalStartTime"
LATER = {"AcquisitionDate": "20200102", "AcquisitionTime": "110500", "SeriesTime": "150000"}
UNCORRECTED = {"DecayCorrection": "NONE", "CorrectedImage": ["ATTN"]}
ZIRCONIUM = {"RadionuclideHalfLife": 78 * 3600}


def after(seconds, half_life=3600):
    return 70_000 / 350e6 * 2 ** (seconds / half_life)


def mean_rate_time(duration):
    """Find by summing when a source with a half-life of one hour has its mean rate in a frame."""
    times = (np.arange(10_000) + 0.5) * duration / 10_000
    return -3600 * math.log2(np.mean(2 ** (-times / 3600)))


def philips(**factors):
    elements = {{"suv": 0, "activity": 9}[name]: ("DS", value) for name, value in factors.items()}
    return {"Units": "CNTS", "raw": private(0x7053, "Philips PET Private Group", elements)}


def write_stack(folder, *slices, **shared):
    for number, own in enumerate(slices):
        write_pet(folder / str(number), **{"ImagePositionPatient": [0, 0, number]} | shared | own)
    return folder


def acquired(time, offset=None, seconds=300):
    timing = {} if offset is None else {"FrameReferenceTime": round(1000 * offset, 3)}
    return {
        "AcquisitionDate": "20200102",
        "AcquisitionTime": time,
        "ActualFrameDuration": 1000 * seconds,
    } | timing


def check(image, factor, words=None):
    """`words` are in the image's only note on SUV. Without them, it has none."""
    notes = [note for note in image.details.notes if "SUV" in note]
    assert [words in note for note in notes] == [True] if words else not notes, notes
    if factor is None:
        assert image.details.suv is None
        assert notes[0].startswith("No SUV: ")
    else:
        assert image.details.suv == (pytest.approx(factor, rel=1e-6), "SUVbw")


@pytest.mark.parametrize(
    ("elements", "factor", "note"),
    [
        ({}, after(3600), None),
        (
            {"DecayCorrection": "ADMIN", "SeriesTime": None, "drug": {"RadionuclideHalfLife": None}},
            after(0),
            None,
        ),
        (UNCORRECTED | acquired("113000"), after(5400 + mean_rate_time(300)), "not corrected for decay"),
        ({"SeriesTime": "110000.75", "drug": {TIME: "1000"}}, after(3600.75), None),
        ({"SeriesTime": "110000.5"} | acquired("110000"), after(3600.5), None),
        (
            {"SeriesTime": "003000", "drug": {TIME: "233000"}},
            after(3600),
            "day before",
        ),
        (
            {"SeriesTime": "003000", "drug": {DATED: "20200101233000", TIME: "233000"}},
            after(3600),
            None,
        ),
        ({"drug": {DATED: "20200102090000.00", TIME: None}}, after(7200), None),
        ({"drug": {DATED: "20200102090000.00"}}, after(7200), "(0018,1072) disagrees"),
        ({"drug": {TIME: "060000"}}, after(5 * 3600), "over 4 half-lives"),
        ({"drug": {TIME: "110000"}}, after(0), "at or after the start"),
        ({"SeriesTime": "103000"} | acquired("110000", 150), after(1800), "the scan started later"),
        ({"SeriesTime": "103000"} | acquired("110000", 1950), after(1800), None),
        (LATER | {"AcquisitionDate": None}, after(3900), "earliest acquisition"),
        ({"SeriesTime": "235500", "AcquisitionTime": "000500", "drug": {TIME: "225500"}}, after(3600), None),
        ({"PatientWeight": 1.75}, after(3600) / 40, "unusually large"),
        ({"PatientWeight": 0.025, "drug": {"RadionuclideTotalDose": 10e6}}, 5e-6, None),
        ({"Units": "GML", "CorrectedImage": ["DECY"]}, None, "attenuation"),
        ({"drug": {DATED: "20200103100000"}}, after(3600), "time of day alone"),
        ({"drug": ZIRCONIUM | {DATED: "20191230110000"}}, after(72, 78), None),
        ({"TimezoneOffsetFromUTC": "-0330", "drug": {DATED: "20200102133000+0000"}}, after(3600), None),
        ({"TimezoneOffsetFromUTC": "+1100"}, after(3600), None),
        ({"drug": {DATED: "20200102100000+0200"}}, after(3600), "time zone"),
        (LATER | {"raw": private(9, "GEMS_PETD_01", {0x0D: ("DT", "20200102110000")})}, after(3600), "GE's"),
        (LATER | acquired("110500", 300 + mean_rate_time(300)), after(3600), "Frame Reference Time"),
        (LATER | acquired("110500", 300) | {"Manufacturer": "GE MEDICAL SYSTEMS"}, after(3600), "Frame Ref"),
        (LATER, after(3900), "earliest acquisition"),
        ({"SeriesTime": "095930"} | acquired("095930"), after(-30), "after the start of the scan"),
        ({"SeriesDate": "20200101"} | acquired("110000"), after(3600), None),
        (
            {"SeriesDate": "20200101", "drug": {DATED: "20200102100000"}} | acquired("110000"),
            after(3600),
            "time of day alone",
        ),
        ({"SeriesTime": "093000"} | acquired("110000"), None, "is after the scan's start"),
        (philips(suv=0.003, activity=2) | {"PatientWeight": None}, 0.003, None),
        (philips(suv=0, activity=2), 2 * after(3600), None),
        ({"Units": "GML", "PatientWeight": None}, 1, None),
        ({"Units": "GML", "SUVType": "BW"}, 1, None),
        ({"PatientWeight": None}, None, "lacks Patient's Weight (0010,1030)"),
        (
            {"PatientWeight": 0, "drug": {"RadionuclideTotalDose": None}},
            None,
            "1030), Radionuclide Total Dose",
        ),
        ({"drug": {"RadionuclideHalfLife": None}}, None, "lacks Radionuclide Half Life"),
        ({"drug": {TIME: None}}, None, "lacks Radiopharmaceutical Start Time"),
        ({"RadiopharmaceuticalInformationSequence": None}, None, "lacks Radionuclide Total Dose"),
        ({"SeriesTime": None}, None, "Series Time"),
        ({"DecayCorrection": None}, None, "lacks Decay Correction"),
        ({"Units": None}, None, "lacks Units"),
        ({"Units": "CPS"}, None, "counts/s"),
        ({"Units": "CNTS"}, None, "(7053,1000)"),
        ({"Units": "GML", "SUVType": "BSA"}, None, "SUV Type"),
        ({"CorrectedImage": ["DECY"]}, None, "attenuation"),
        ({"DecayCorrection": "NONE"}, None, "disagree"),
        (UNCORRECTED, None, "lacks Acquisition Time"),
        ({"SeriesTime": "093000"}, None, "is after the scan"),
        ({"drug": ZIRCONIUM}, None, "lacks Radiopharmaceutical Start DateTime"),
        ({"drug": {"RadionuclideTotalDose": 350}}, None, "MBq"),
        ({"drug": {"RadionuclideTotalDose": 350e3}}, None, "cannot be in Bq"),
        ({"PatientWeight": 70_000}, None, "grams"),
    ],
)
def test_a_pet_has_qiba_s_factor_or_a_note_with_the_cause(tmp_path, elements, factor, note):
    image = read(write_pet(tmp_path / "a", **elements))
    check(image, factor, note)
    assert image.data.max() == 5


def test_the_start_of_the_scan_is_found_from_all_bed_positions(tmp_path):
    beds = [acquired(f"11{minutes:02}00") for minutes in (20, 10, 0)]
    check(read(write_stack(tmp_path / "a", *beds, SeriesTime="110500")), after(3600), "earliest acquisition")
    beds = [acquired(f"11{minutes}00", 60 * minutes + mean_rate_time(300)) for minutes in (10, 20)]
    check(read(write_stack(tmp_path / "b", *beds, SeriesTime="150000")), after(3600), "Frame Reference Time")


def test_a_dynamic_series_with_a_slope_for_each_image_has_one_factor(tmp_path):
    frames = [
        acquired(f"11{minutes:02}00", 60 * minutes + 150)
        | {"ImagePositionPatient": [0, 0, z], "RescaleSlope": minutes + z + 0.5, "RescaleIntercept": 0}
        for minutes in (0, 5)
        for z in (0, 1)
    ]
    image = read(write_stack(tmp_path, *frames))
    assert (image.unit, image.data[..., 0, 0].tolist()) == ("Bq/ml", [[2.5, 7.5], [27.5, 32.5]])
    check(image, after(3600))


@pytest.mark.parametrize(
    ("second", "shared", "cause"),
    [
        ({"PatientWeight": 77}, {}, "differ by 10.0%"),
        ({"PatientWeight": None}, {}, "lacks Patient's Weight"),
        ({"Units": "GML"}, {}, "differ in Units"),
        (philips(suv=0.004), philips(suv=0.003), "differ by 33.3%"),
        (acquired("111000"), UNCORRECTED | acquired("110000"), "not corrected for decay"),
    ],
)
def test_images_that_need_different_factors_get_none(tmp_path, second, shared, cause):
    check(read(write_stack(tmp_path, {}, second, {}, **shared)), None, cause)


def write_enhanced_pet(path, unit="Bq/ml", dose=350, **elements):
    code = item(CodingSchemeDesignator="UCUM", **{"LongCodeValue" if len(unit) > 16 else "CodeValue": unit})
    line = item(RealWorldValueSlope=2, RealWorldValueIntercept=0, MeasurementUnitsCodeSequence=[code])
    drug = item(RadionuclideTotalDose=dose, RadionuclideHalfLife=3600, **{DATED: "20200102100000+0100"})
    header = {
        "Modality": "PT",
        "PatientWeight": 70,
        "AttenuationCorrected": "YES",
        "DecayCorrected": "YES",
        "DecayCorrectionDateTime": "20200102110000+0000",
        "RadiopharmaceuticalInformationSequence": [drug],
        "SharedFunctionalGroupsSequence": [item(RealWorldValueMappingSequence=[line])],
    }
    return write_enhanced(path, [(5, 0, {}), (6, 1, {})], **header | elements)


@pytest.mark.parametrize(
    ("elements", "factor", "note"),
    [
        ({}, after(7200), None),
        ({"dose": 350e6}, after(7200), None),
        ({"unit": "g/ml{SUVbw}"}, 1, None),
        ({"DecayCorrectionDateTime": None}, None, "Decay Correction DateTime"),
        ({"AttenuationCorrected": "NO"}, None, "Attenuation Corrected"),
    ],
)
def test_enhanced_pet_states_its_dose_in_mbq_and_its_own_reference_time(tmp_path, elements, factor, note):
    check(read(write_enhanced_pet(tmp_path / "a", **elements)), factor, note)


def test_a_legacy_converted_file_is_read_like_its_single_images(tmp_path):
    drug = item(RadionuclideTotalDose=350e6, RadionuclideHalfLife=3600, RadiopharmaceuticalStartTime="100000")
    converted = item(
        Units="BQML",
        CorrectedImage=["ATTN", "DECY"],
        DecayCorrection="START",
        RadiopharmaceuticalInformationSequence=[drug],
    )
    shared = [item(UnassignedSharedConvertedAttributesSequence=[converted])]
    header = {"Modality": "PT", "PatientWeight": 70, "SeriesDate": "20200102", "SeriesTime": "110000"}
    frames = [(5, 0, {}), (6, 1, {})]
    check(
        read(write_enhanced(tmp_path / "a", frames, SharedFunctionalGroupsSequence=shared, **header)),
        after(3600),
    )


def test_another_kind_of_suv_is_never_called_body_weight(tmp_path):
    for name, path in {
        "SUVlbm": write_pet(tmp_path / "a" / "a", Units="GML", SUVType="LBM"),
        "SUVbsa": write_pet(tmp_path / "b" / "b", Units="CM2ML"),
        "SUVlbm(Janma)": write_enhanced_pet(tmp_path / "c" / "c", "g/ml{SUVlbm(Janma)}"),
    }.items():
        details = read(path).details
        assert (details.suv, details.suv.label) == ((1, name), name)
        assert "not by body weight" in details.notes[-1]
    assert read(tmp_path / "a").details.acquisition[-1].text == "SUVlbm, g/ml"


def test_another_modality_with_an_empty_units_gets_no_note(tmp_path):
    assert read(write_slice(tmp_path / "a", 5, (0, 0, 0), Modality="MR", Units="")).details.notes == ()


def test_a_screen_capture_under_a_pet_s_header_has_no_suv(tmp_path):
    capture = {"SOPClassUID": "1.2.840.10008.5.1.4.1.1.7"}
    assert read(write_pet(tmp_path / "a" / "a", **capture)).details.suv is None
    check(read(write_pet(tmp_path / "b" / "b", RescaleSlope=3, RescaleIntercept=0, **capture)), after(3600))


def test_with_patient_details_hidden_the_factor_stays_and_the_dose_goes(tmp_path):
    header = read(write_pet(tmp_path / "a")).details.header
    shown = " ".join(f"{entry.label} {entry.text}" for entry in header if not entry.personal)
    assert "SUVbw = Bq/ml × 0.0004" in shown
    assert "Total Dose" not in shown
    assert "Weight" not in shown


@pytest.mark.parametrize("units", ["BQML", "GML"])
@pytest.mark.parametrize("name", ["out.dcm", "out.nii", "out.tif"])
def test_a_processed_export_claims_no_suv(tmp_path, units, name):
    source = read(write_pet(tmp_path / "in" / "a", Units=units, SUVType="BW"))
    tonescope.write(tonescope.apply(source, "log"), tmp_path / name)
    again = read(tmp_path / name)
    assert (again.details.suv, again.unit) == (None, None)
    assert b"SUV" not in (tmp_path / name).read_bytes()
    assert not [note for note in again.details.notes if "SUV" in note]


@pytest.mark.parametrize(
    ("slope", "intercept", "decimals"),
    [(1, 0, 0), (2.0002442, 0, 0), (0.25, 0, 2), (1, 0.5, 1), (1e-6, 0, 6)],
)
def test_the_rescale_gives_the_decimals_that_mean_something(tmp_path, slope, intercept, decimals):
    path = write_slice(
        tmp_path / "a", 5, (0, 0, 0), Modality="MR", RescaleSlope=slope, RescaleIntercept=intercept
    )
    assert read(path).details.decimals == decimals


def test_real_pet(real_file):
    check(read(real_file("cases/medical/pet-suv/bqml")), 0.00029212734924436573)
    check(read(real_file("medical/pet/per_slice_rescale")), 1)
