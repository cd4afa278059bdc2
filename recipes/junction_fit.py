"""Find junctions that give the measured currents, and see how much their forces matter."""

import sekdata as sek

STORE = "stores/junctions.zarr"

sets = sek.fit_junction(sek.presets.measured_currents, tolerance=0.1, store=STORE, name="fit")
table = sets.drop_dims("theta").reset_coords(drop=True).to_dataframe()
print(f"{len(table)} distinct sets match the currents within 10 %. The best:")
print(sek.text.table(table.reset_index(), most=5))

# The currents hardly constrain the forces, so sweep sets from weak to strong distortion.
ranked = sets.sortby("distortion")
landscapes = [sek.presets.cif_off]
for rank in (0, len(table) // 2, 3 * len(table) // 4):
    row = ranked.isel(set=rank)
    junction = sek.Junction.from_row(row)
    landscapes.append(sek.with_cif(f"set-{int(row['set'])}", sek.presets.cif_off, junction))
    print(f"{landscapes[-1].name} distorts the landscape by {1000 * row.distortion:.3f} meV")
ds = sek.sweep(STORE, sek.presets.busme, landscapes, gamma=1e11, f=0.035, trajectories=1e6)
print(sek.text.table(sek.text.cells(ds, "dir_presumed", "stuck_fraction")))
