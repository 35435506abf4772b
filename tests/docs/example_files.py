"""Writes the files that the docs' examples name, small and from the generated samples."""

import dataclasses
import shutil
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np

import tonescope
from tests.core.formats.grids.gis_files import PLACED_CUBE, segy
from tests.core.formats.grids.samples import netcdf
from tests.core.formats.medical.dicom_files import AXIAL, write_dicom
from tonescope import samples
from tonescope.data.geometry import Geometry


def write_example_files():
    """Write them into the current folder."""
    placed = Geometry.from_transform((100, 0, 418_000, 0, -100, 6_122_000), "m", "EPSG:26710")
    survey = dataclasses.replace(samples.survey((50, 60)), geometry=placed)
    tonescope.write(tonescope.apply(survey, "linear"), "survey.tif", content="values")
    shutil.copy("survey.tif", "survey.grd")
    nodes = {"depth": [10.0, 35], "lat": [-26.0, -25], "lon": [134.0, 134.5]}
    axes = {name: (name, values, {}) for name, values in nodes.items()}
    netcdf("model.nc", **axes, density=("depth lat lon", np.ones((2, 2, 2)), {}))
    segy(Path("survey.sgy"), fields=PLACED_CUBE)

    chest = samples.radiograph((88, 80)).data
    np.save("chest.npy", chest)
    for name in ("chest.dcm", "extra.dcm", "scans/chest.dcm"):
        write_dicom(Path(name), chest, Modality="DX")

    ct = samples.ct((3, 260, 24)).data  # One example takes its row 256.
    for index, pixels in enumerate(ct):
        place = {"ImagePositionPatient": [0, 0, index], "ImageOrientationPatient": AXIAL}
        write_dicom(Path(f"ct_folder/{index}.dcm"), pixels, PixelSpacing=[1, 1], **place)
    nibabel.save(nibabel.Nifti1Image(ct.clip(0).T, np.eye(4)), "brain.nii.gz")

    Path("memorial.hdr").write_bytes(imagecodecs.rgbe_encode(samples.scene((40, 60)).data, header=True))
    Path("my_chest.toml").write_text('format = 1\noperator = "pyramid"\n[parameters]\nalpha = 2.5\n')
