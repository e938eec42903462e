"""For each EPSG code, prints a place where it is used, PROJ's coordinates for that, and metres per unit."""

import sys

from osgeo import osr

METRES_PER_DEGREE = 111_000


def crs_of(code):
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(code)
    return crs


wgs84 = crs_of(4326)
for code in sys.argv[1:]:
    crs = crs_of(int(code))
    area = crs.GetAreaOfUse()
    west, east = area.west_lon_degree, area.east_lon_degree
    # Off the middle, where a wrong scale would not show.
    x = (west + 0.4 * (east - west + (360 if east < west else 0)) + 180) % 360 - 180
    y = area.south_lat_degree + 0.6 * (area.north_lat_degree - area.south_lat_degree)
    options = osr.CoordinateTransformationOptions()
    options.SetAreaOfInterest(x - 1e-3, y - 1e-3, x + 1e-3, y + 1e-3)
    first, second, _ = osr.CreateCoordinateTransformation(wgs84, crs, options).TransformPoint(y, x)
    print(x, y, first, second, crs.GetLinearUnits() if crs.IsProjected() else METRES_PER_DEGREE)
