"""How LAMMPS is to make the force that drives heat: field·G_j, with G_j = e_j + Σ_i (r_i − r_j) ⊗ ∂U_i/∂r_j."""

from dataclasses import replace

from lmpcorr.core.lammps_names import Value
from lmpcorr.properties.system import Recipe, System

#: For x, y and z of direction·S: the columns of the three rows of S, in a per-atom stress and in a centroid one.
_COLUMNS = {"stress": ((1, 4, 5), (4, 2, 6), (5, 6, 3)), "centroid": ((1, 7, 8), (4, 2, 9), (5, 6, 3))}


def driven_heat(system: System, recipe: Recipe) -> Recipe:
    """Return the recipe of a heat flux, which has no commands yet, with those of a driven run."""
    support, name = system.heat_flux(), system.name
    constraints = [style for style in system.fix_styles if style.startswith(("shake", "rattle", "rigid"))]
    support.check_drivable(min(constraints, key=lambda style: "rigid" not in style, default=""))
    if support.compiled:
        commands = [f"compute {name('flux')} {system.group} heat/flux/py driven"]
        # The compute's per-atom array has the same names as its vector.
        return system.driving(replace(recipe, commands=commands, potential_drive=recipe.values), f"c_{name('flux')}")
    styles = {"pe": "pe/atom", "stress": "stress/atom NULL pair kspace"}
    if system.molecular:
        styles["centroid"] = "centroid/stress/atom NULL bond angle dihedral improper"
    commands = [f"compute {name(role)} {system.group} {style}" for role, style in styles.items()]
    # host/invoke/drive.py says what the fix's vector holds. An atom-style variable would take its per-atom array.
    factors, means = ([name(f"{role}{axis}") for axis in "xyz"] for role in ("along", "mean"))
    commands += [f"variable {each} equal f_{name('drive')}[{i}]" for i, each in enumerate([*factors, *means], 4)]
    potential = [Value("v", name(f"g{axis}")) for axis in "xyz"]
    for axis, value in enumerate(potential):
        terms = [
            f"v_{factor}*c_{name(role)}[{column}]"
            for role in _COLUMNS
            if role in styles
            for factor, column in zip(factors, _COLUMNS[role][axis], strict=True)
        ]
        commands.append(f"variable {value.name} atom {'+'.join(terms)}-mass*v_{means[axis]}")
    recipe = replace(recipe, values=(), commands=commands, potential_drive=potential)
    return system.driving(recipe, *(f"c_{name(role)}" for role in styles))
