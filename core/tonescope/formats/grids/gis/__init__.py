"""The table of GIS rasters that GDAL decodes. Each module checks what GDAL's driver would let pass."""

from tonescope.formats.grids.common.raster import Driver
from tonescope.formats.grids.gis import envi, erdas, esri_binary, geopackage, gtx, saga, srtm

DRIVERS = (
    Driver("Erdas Imagine", (".img",), erdas.recognises, erdas.sources, erdas.is_companion),
    Driver("GeoPackage", (".gpkg",), geopackage.recognises, geopackage.sources),
    envi.LAYOUT.as_driver("ENVI raster", (".hdr", ".dat", ".bil", ".bip", ".bsq")),
    esri_binary.LAYOUT.as_driver("ESRI binary grid", (".hdr", ".flt", ".bil", ".bip", ".bsq")),
    saga.LAYOUT.as_driver("SAGA grid", (".sgrd", ".sdat")),
    Driver("SRTM tile", (".hgt",), srtm.recognises, srtm.sources),
    Driver("GTX grid", (".gtx",), gtx.recognises, gtx.sources),
)
FORMATS = tuple(driver.as_format() for driver in DRIVERS)
