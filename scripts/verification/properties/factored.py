"""What a case holds for each partial factor to act on, by its own reading of the case."""

from scripts.verification.properties.keys import Data


def factors_that_act(data: Data) -> set[str]:
    """Name the keys of design.factors that the case has a strength or an action for."""
    soils = list(data["materials"].values())
    tables = [*soils, *(soil["bedding"] for soil in soils if "bedding" in soil)]
    found = {"self_weight", "resistance"}
    for table in (*tables, *data.get("joints", ())):
        rises = len({shear for _, shear in table.get("points", ())}) > 1
        if rises or table.get("model") in ("hoek_brown", "power"):
            found |= {"cohesion", "tan_friction"}
        elif table["friction_angle"]:
            found |= {"tan_friction", *["cohesion"] * bool(table["cohesion"])}
        elif (
            table["cohesion"]
            or table.get("cohesion_gradient")
            or table.get("model") in ("shansep", "envelope")
        ):
            found.add("undrained_strength")
    for load in data["loads"]:
        if load.get("action") == "variable":
            found.add("variable_load")
        elif load.get("consolidated") != 1:
            found |= {"permanent_load", "favourable_load"}
    return found
