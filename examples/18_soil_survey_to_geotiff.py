"""
How do I get from a survey in degrees to a GeoTIFF?
===================================================

A made-up survey of lead near 25 E, 65 N, where a degree of longitude is less than half as long as
one of latitude. ``Samples.from_frame`` projects it to metres, and the coordinate system goes with
the blocks into the file. It needs the ``geo`` extra.
"""

import tempfile
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import rasterio
from rasterio.plot import plotting_extent

import outlier_ext as ox

# Lead falls off around an old smelter, and three samples caught a piece of shot.
rng = np.random.default_rng(3)
sites = gpd.points_from_xy(rng.uniform(25, 25.2, 250), rng.uniform(65, 65.07, 250), crs=4326)
smelter = gpd.GeoSeries(gpd.points_from_xy([25.06], [65.045], crs=4326))
distance = sites.to_crs(32635).distance(smelter.to_crs(32635)[0])
lead = (15 + 120 * np.exp(-distance / 1200)) * rng.lognormal(0, 0.25, 250)
lead[:3] = 420, 350, 500
survey = gpd.GeoDataFrame({"Pb": lead}, geometry=sites)

samples = ox.Samples.from_frame(survey, "Pb")
result = ox.study(samples, block_size=150)
maps = {"untreated": result.estimate.untreated, "recommended": result.estimate.values}

with tempfile.TemporaryDirectory() as folder:
    ox.write_blocks(Path(folder, "lead.tif"), result.grid, maps)
    with rasterio.open(Path(folder, "lead.tif")) as raster:
        bands, extent, place = raster.read(), plotting_extent(raster), smelter.to_crs(raster.crs)
        at_smelter = next(raster.sample([(place.x[0], place.y[0])]))
        print(f"{raster.crs}: {at_smelter[1]:.0f} ppm at the smelter")

figure, axes = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained", sharey=True)
for ax, name, band in zip(axes, maps, bands, strict=True):
    image = ax.imshow(band, extent=extent, vmin=10, vmax=110)
    ax.plot(*samples.coords.T, "k.", ms=2)
    ax.plot(place.x, place.y, "r^", label="Smelter")
    ax.set(title=f"The GeoTIFF's band: {name}", xlabel="Easting (m)")
    ax.ticklabel_format(style="plain", useOffset=False)
axes[0].set_ylabel("Northing (m)")
axes[0].legend()
figure.colorbar(image, ax=axes, label="Pb (ppm)", shrink=0.8, extend="max")
plt.show()
