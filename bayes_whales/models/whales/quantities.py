"""What the whale models report."""

from bayes_whales.models.protocol import Quantity

POPULATION = Quantity("population", "Population aged 1 and over", "whales", scale="log")
CATCH = Quantity("catch", "Catch", "whales")
LABELS = {
    "a_T": "Age at adult survival",
    "c_min": "Shortest calving interval",
    "p_ref": "Population in the reference year",
    "z": "Degree of compensation",
    "s_juv_ratio": "Juvenile over adult survival",
    "catch_bias": "True over recorded catch",
    "extra_sd": "Extra SD of the surveys",
}


def management_quantities(
    year: int, slope_years: tuple[int, int], age_structured: bool
) -> tuple[Quantity, ...]:
    """Punt and Butterworth's thirteen, with the population itself, its lowest point and MSY."""
    shared = (
        Quantity("p_report", f"Population in {year}", "whales", role="size", scale="log"),
        Quantity(
            "depletion", f"Population in {year} relative to K", percent=True, role="status", scale="log"
        ),
        Quantity("RY", f"Replacement yield in {year}", "whales", role="catch", negligible=0.01),
        Quantity("Q0", f"Catch limit Q0 for {year}", "whales", role="catch", scale="log"),
        Quantity("K", "Carrying capacity K", "whales", scale="log"),
        Quantity("msy", "Maximum sustainable yield", "whales", scale="log"),
        Quantity("msyr", "MSY rate", percent=True, scale="log"),
        Quantity("msyl", "MSY level relative to K", percent=True, scale="logit"),
        Quantity(
            "relative_to_msyl", f"Population in {year} relative to the MSY level", percent=True, scale="log"
        ),
        Quantity("slope", f"Annual growth, {slope_years[0]} to {slope_years[1]}", percent=True),
        Quantity("p_min", f"Lowest population up to {year}", "whales", scale="log"),
    )
    by_age = (
        Quantity(
            "depletion_mature",
            f"Mature animals in {year} relative to their number at K",
            percent=True,
            scale="log",
        ),
        Quantity("a_m", "Age at maturity", "years", scale="log"),
        Quantity("s_juv", "Juvenile survival", scale="logit"),
        Quantity("s_adult", "Adult survival", scale="logit"),
        Quantity("f_max", "Greatest pregnancy rate", scale="log"),
    )
    return shared + by_age if age_structured else shared
