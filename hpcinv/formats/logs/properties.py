"""The properties that hpcinv looks for among a well's curves, and how each is known."""

from dataclasses import dataclass

from hpcinv.formats.units import DENSITY, FINE_LENGTH, IMPEDANCE, SLOWNESS, VELOCITY


@dataclass(frozen=True)
class Property:
    """A measured property. Patterns are searched in a curve's mnemonic and description, in lower case.

    Attributes:
        key: its name under `curves` in the project.
        mnemonics: the usual ones, in order of preference.
        described: a pattern for the words that name it.
        unlike: a pattern for another property, which overrules even a usual mnemonic.
        units: the size in SI of each unit that it may have.
        usual_units: those that are tried for a curve with no unit.
        median_range: in SI. A curve whose median lies outside has the wrong unit.
        sample_range: in SI. A sample outside is impossible.
    """

    key: str
    mnemonics: str
    described: str
    unlike: str
    units: dict[str, float]
    usual_units: tuple[str, ...]
    si_unit: str
    median_range: tuple[float, float]
    sample_range: tuple[float, float]

    @property
    def is_signed(self) -> bool:
        return self.sample_range[0] < 0


NOT_MEASURED = (
    r"\b(mud|fluids?|matrix|grain|water|brine|oil|gas|shale|clay|casing|porosity|ratio|"
    r"error|uncertainty|deviation|quality|flag|coherence|limit|min|max|minimum|maximum|relative|rel|trend|"
    r"synthetic|syn|predicted|pred|pseudo|modell?ed|gardner|core|st|ma|fl|f)\b|"
    r"\b(dt(st|ma|f|mud|sh?a?l)|rh(oma|of|og|ga|gx|ow|osh))"
)
"""What a curve with the right unit may be, other than the rock's own property as logged."""

_SPEEDS = ("us/ft", "us/m", "m/s", "ft/s", "km/s")
_SHEAR = r"shear|\bs wave|flexural|\bdts(?!t|on)|^(\w+ )?(vs|s|sh)\b"
_NOT_A_LOG = r"stoneley|(average|avg|rms|stacking|nmo) vel|\bv(avg|rms)"
_CORRECTION = r"density correction|correction (curve|to|for)|delta rho|\bdrho|^\w+ correction$"

ELASTIC = {
    "vp": Property(
        "sonic",
        "DT DTC DTCO DTP DT4P DTCOMP DT_P DT24 DTLN DTLF DTL AC ACCO SONIC SON VP VEL VELP PVEL P_VEL VELOCITY",
        r"sonic|slowness|compress|transit|delta t|\bp (wave|vel)|\bvp\b|acoustic",
        rf"^(?!.*(compress|\bp wave)).*({_SHEAR})|{_NOT_A_LOG}",
        VELOCITY | SLOWNESS, _SPEEDS, "m/s", (1300, 8500), (300, 9000),
    ),
    "vs": Property(
        "shear",
        "DTS DTSM DTSH DT4S DT_S DTSHEAR ACS SHEAR VS VELS SVEL S_VEL",
        _SHEAR, rf"{_NOT_A_LOG}|vertical section",
        VELOCITY | SLOWNESS, _SPEEDS, "m/s", (150, 4800), (30, 5500),
    ),
    "density": Property(
        "density",
        "RHOB RHOZ DEN DENS ZDEN ZDNC RHO RHOM RHO8 DENB BDEN DENSITY",
        r"density|\brho", _CORRECTION,
        DENSITY, ("g/cm3", "kg/m3"), "kg/m3", (950, 3500), (900, 5500),
    ),
    "impedance": Property(
        "impedance",
        "AI IP ZP IMP PIMP P_IMP AIMP IMPEDANCE",
        r"(acoustic|\bp) imp", r"shear|\bs imp|elastic|relative",
        IMPEDANCE, ("m/s*kg/m3", "m/s*g/cm3", "ft/s*g/cm3", "km/s*g/cm3"), "kg/(m2 s)", (1.4e6, 2.3e7), (3e5, 4e7),
    ),
}  # fmt: skip

HOLE = {
    "caliper": Property(
        "caliper",
        "CALI HCAL CAL CALS CALX CALD CAL1 CALIPER CALR CALP C1 C13 LCAL HD HDAR UCAV",
        r"cal+iper|hole diameter", r"differential|radius",
        FINE_LENGTH, ("in", "mm", "m"), "m", (0.07, 0.95), (0.03, 1.5),
    ),
    "bit_size": Property(
        "bit_size", "BS BIT BITSIZE BIT_SIZE BSZ BITS", r"bit size", r"depth",
        FINE_LENGTH, ("in", "mm", "m"), "m", (0.07, 0.95), (0.03, 1.5),
    ),
    "density_correction": Property(
        "density_correction", "DRHO HDRA ZCOR DCOR DENC DRH CORR DRHB", _CORRECTION, r"porosity",
        DENSITY, (), "kg/m3", (-300, 300), (-1500, 1500),
    ),
}  # fmt: skip
"""Curves that tell where the hole is bad. A well does without those that cannot be read."""
