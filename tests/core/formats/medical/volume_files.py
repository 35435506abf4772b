"""Writing small MetaImage, MGH, MINC, PAR/REC, AFNI and ECAT files. Arrays are ([t,] z, y, x)."""

import gzip
import zlib

import h5py
import nibabel
import numpy as np
from nibabel import ecat
from scipy.io import netcdf_file

VALUES = np.arange(120, dtype=np.int16).reshape(4, 5, 6)
_MET_TYPES = {"u1": "UCHAR", "i2": "SHORT", "i4": "LONG", "f4": "FLOAT"}


def write_metaimage(path, values=VALUES, *, content=None, data_file="LOCAL", **fields):
    """`content` stands in for the bytes that follow the header."""
    sizes = values.shape[: values.ndim - ("ElementNumberOfChannels" in fields)][::-1]
    defaults = {
        "ObjectType": "Image",
        "NDims": len(sizes),
        "DimSize": " ".join(map(str, sizes)),
        "ElementType": f"MET_{_MET_TYPES[values.dtype.str[1:]]}",
    }
    lines = defaults | fields | {"ElementDataFile": data_file}
    if content is None:
        content = values.tobytes() if data_file == "LOCAL" else b""
    path.write_bytes("".join(f"{key} = {value}\r\n" for key, value in lines.items()).encode() + content)
    return path


def write_mgh(path, values=VALUES, affine=None, *, compressed=False):
    image = nibabel.MGHImage(values.T, np.eye(4) if affine is None else affine)
    image.header["tr"] = 2000
    path.write_bytes(gzip.compress(image.to_bytes()) if compressed else image.to_bytes())
    return path


def write_minc(path, version, values=VALUES, axes=("zspace", "yspace", "xspace"), ends=(0, 1), **variables):
    """`variables` holds each one's attributes. `ends` are image-min and image-max, or None for neither."""
    arrays = {"image": values}
    if ends is not None:
        arrays |= {"image-min": np.array(ends[0], float), "image-max": np.array(ends[1], float)}
    if version == 1:
        with netcdf_file(path, "w") as file:
            for name, length in zip(axes, values.shape, strict=True):
                file.createDimension(name, length)
            for name, array in (dict.fromkeys(variables, np.array(0, "i4")) | arrays).items():
                stored = array.view(array.dtype.str.replace("u", "i"))
                variable = file.createVariable(name, stored.dtype, axes[: array.ndim])
                variable.data[...] = stored
                for key, value in variables.get(name, {}).items():
                    setattr(variable, key, value if isinstance(value, str) else np.array(value, float))
        return path
    with h5py.File(path, "w") as file:
        for name, array in (dict.fromkeys(variables, np.array(0)) | arrays).items():
            group = "image/0" if name in arrays else "dimensions" if name in axes else "info"
            dataset = file.create_dataset(f"minc-2.0/{group}/{name}", data=array)
            order = {"dimorder": ",".join(axes[: array.ndim])} if array.ndim else {}
            for key, value in (variables.get(name, {}) | order).items():
                dataset.attrs[key] = np.bytes_(value) if isinstance(value, str) else value
    return path


def par_line(index, number, *, echo=1, dynamic=1, kind=0, b=0, direction=1, slope=1, orientation=1, gap=3):
    """Describe an image of 6 × 5 samples. Transverse slices lie `gap` apart, from 10 mm towards the head."""
    return (
        f"{number} {echo} {dynamic} 1 {kind} 2 {index} 16 100 6 5 -1 {slope} 1 100 200 0 0 0 "
        f"4 {10 + gap * (number - 1)} 7 2.5 0.5 0 {orientation} 0 2 2 2 {10 * echo} {2 * dynamic} 0 {b} "
        f"1 90 0 0 0 1 0 {1 + (b > 0)} {direction} 0 0 0 0 0 1"
    )


def write_parrec(path, images, *, version="V4.2", slices=2):
    """`images` holds the slice number, the stored value and the keywords of `par_line` for each image."""
    general = {
        "Patient name": "Müller",
        "Examination date/time": "2020.01.02 / 03:04:05",
        "Max. number of slices/locations": slices,
        "Angulation midslice(ap,fh,rl)[degr]": "0 0 0",
        "Off Centre midslice(ap,fh,rl) [mm]": f"4 {10 + 1.5 * (slices - 1)} 7",
        "A field of a later release": 1,
    }
    lines = [
        "# === DATA DESCRIPTION FILE ===",
        f"# CLINICAL TRYOUT  Research image export tool  {version}",
        *(f".    {key} : {value}" for key, value in general.items()),
        "# === IMAGE INFORMATION ===",
        *sorted(par_line(index, number, **more) for index, (number, _, more) in enumerate(images)),
    ]
    path.write_bytes("\r\n".join(lines).encode("latin-1"))
    np.repeat([value for _, value, _ in images], 30).astype("<u2").tofile(path.with_suffix(".REC"))
    return path


def write_afni(path, bricks=(VALUES,), *, suffix=".BRIK", **attributes):
    """An attribute that is given as None is left out."""
    codes = {"u1": 0, "i2": 1, "f4": 3, "c8": 5}
    defaults = {
        "DATASET_RANK": [3, len(bricks)],
        "DATASET_DIMENSIONS": list(bricks[0].shape[::-1]),
        "BRICK_TYPES": [codes[brick.dtype.str[1:]] for brick in bricks],
        "BYTEORDER_STRING": "MSB_FIRST",
        "ORIENT_SPECIFIC": [3, 5, 1],
        "DELTA": [1.0, -2.0, -3.0],
        "ORIGIN": [10.0, 20.0, 30.0],
    }
    text = ""
    for name, value in (defaults | attributes).items():
        if value is not None:
            kind = {str: "string", int: "integer", float: "float"}[type(value[0])]
            words = f"'{value}~" if kind == "string" else " ".join(map(str, value))
            text += f"\ntype = {kind}-attribute\nname = {name}\ncount = {len(value)}\n{words}\n"
    path.write_text(text + "\n\n")
    content = b"".join(brick.astype(brick.dtype.newbyteorder(">")).tobytes() for brick in bricks)
    path.with_suffix(suffix).write_bytes(gzip.compress(content) if suffix.endswith(".gz") else content)
    return path


def write_ecat(path, matrices=((0x01010001, 1, 0.5, VALUES),), **fields):
    """Each matrix has an id, a status, a scale factor, and values that fit into one block."""
    header = ecat.EcatHeader(endianness=">")
    for key, value in ({"sw_version": 72, "file_type": 7, "patient_name": "Doe"} | fields).items():
        header[key] = value
    directory, blocks = np.zeros((32, 4), ">i4"), []
    directory[0] = 31 - len(matrices), 2, 0, len(matrices)
    for at, (code, status, factor, values) in enumerate(matrices):
        directory[at + 1] = code, 3 + 2 * at, 4 + 2 * at, status
        subheader = np.zeros((), ecat.subhdr_dtype.newbyteorder(">"))
        subheader["data_type"], subheader["scale_factor"] = 6, factor
        for axis, length, centimetres in zip("zyx", values.shape, (0.3, 0.2, 0.1), strict=True):
            subheader[f"{axis}_dimension"], subheader[f"{axis}_pixel_size"] = length, centimetres
        blocks += [subheader.tobytes(), values.astype(">i2").tobytes()]
    blocks = [header.binaryblock, directory.tobytes(), *blocks]
    path.write_bytes(b"".join(block.ljust(512, b"\0")[:512] for block in blocks))
    return path


_PLACED = {"TransformMatrix": "0 1 0 0 0 1 1 0 0", "Offset": "1 2 3", "ElementSpacing": "1 2 3"}
_MINC = {
    "ends": (np.zeros(4), np.arange(1, 5)),
    "image": {"valid_range": (0, 200)},
    "xspace": {"step": 2, "start": 1, "direction_cosines": (1, 0, 0), "units": "mm"},
}
# Each writes a file that `read` takes at `path`, and any file of samples beside it.
WRITERS = {
    "metaimage": lambda path: write_metaimage(path, **_PLACED),
    "metaimage, compressed": lambda path: write_metaimage(
        path, content=zlib.compress(VALUES.tobytes()), CompressedData=True, **_PLACED
    ),
    "mgh": write_mgh,
    "mgz": lambda path: write_mgh(path, compressed=True),
    "minc 1": lambda path: write_minc(path, 1, **_MINC),
    "minc 2": lambda path: write_minc(path, 2, **_MINC),
    "parrec": lambda path: write_parrec(path, [(z, z, {"echo": e}) for e in (1, 2) for z in (1, 2)]),
    "afni": lambda path: write_afni(path, (VALUES, VALUES.astype("f4")), BRICK_FLOAT_FACS=[0.5, 0.0]),
    "ecat": write_ecat,
}
