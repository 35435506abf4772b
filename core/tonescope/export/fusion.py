"""What becomes of a second image in colour when a job is exported."""

from tonescope.data.registration import patients_differ
from tonescope.export.job import ExportJob

LACKS_FUSION = "It lacks the overlay of the second image."


def holds_fusion(content: str, depth: int | None, suffix: str) -> bool:
    """True if such an export holds the screen's pixels. The others hold greys or values."""
    return content != "values" and depth != 32 and not suffix.startswith(".nii")


def dicom_refusal(job: ExportJob) -> str | None:
    """Say why the second image may not go into a file that is labelled with the first one's patient."""
    if job.fusion is None:
        return None
    images = job.image, job.fusion.image
    if patients_differ(*images):
        return "the overlay is of another patient, and derived DICOM would file it under the first"
    ids = [image.details.patient.id for image in images]
    frames = [one and one.frame_of_reference for one in (image.geometry_of(0) for image in images)]
    if all(ids) or (all(frames) and frames[0] == frames[1]):
        return None
    return "neither an ID nor a frame of reference shows that the overlay is of the same patient"


def fusion_remarks(job: ExportJob, *, held: bool) -> list[str]:
    """Say whether the export holds the second image, and repeat the cautions that its pixels do not show."""
    if job.fusion is None:
        return []
    return (
        ["It holds the overlay of the second image.", *job.fusion.cautions(job.image)]
        if held
        else [LACKS_FUSION]
    )
