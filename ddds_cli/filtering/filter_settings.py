"""The settings of the filter, which every model shares."""

from typing import Literal

from ddds_cli.contract.settings import SettingError, Settings, setting
from ddds_cli.filtering.resampling import Scheme

MAX_PARTICLES = 10_000_000


class FilterSettings(Settings):
    particles: int = setting(1000, "number of particles", least=1, most=MAX_PARTICLES)
    perceived_noise: float | Literal["auto"] = setting(
        1.0, "noise that the filter assumes", least=0, most=10**6
    )
    filter: Literal["bootstrap", "adaptive", "staged", "none"] = setting(
        "bootstrap", "the published algorithm, one that adapts, one for networks, or no data at all"
    )
    resampling: Scheme = setting("multinomial", "bootstrap, staged: how ancestors are drawn")
    resample_below: float = setting(
        1.0,
        "bootstrap, staged: resample when the effective share falls below this; 1 is always",
        least=0,
        most=1,
    )
    smoothing_lag: float = setting(0.0, "revise each estimate with this much later data", least=0)
    noise_scale: float = setting(
        1.0, "`perceived_noise: auto` searches from half to twenty times this", above=0
    )
    jump_hazard: float | Literal["auto"] = setting(
        "auto", "adaptive, staged: jumps of the hidden parameters per unit of time", least=0
    )
    parameter_drift: float | Literal["auto"] = setting(
        "auto",
        "adaptive, staged: their drift in a unit of time, as a share of the prior",
        least=0,
        most=1,
    )
    effective_target: float = setting(
        1 / 3,
        "adaptive, staged: draw until the effective sample size is this share of `particles`",
        least=0,
        most=1,
    )
    particle_cap: float = setting(
        30.0, "adaptive, staged: but at most this many times `particles`", least=1, most=1000
    )
    trigger: float = setting(
        0.0, "adaptive: assimilate on a surprise of this many deviations; 0 is always", least=0
    )
    max_interval: float = setting(5.0, "adaptive: with `trigger`, the longest wait", above=0)

    def check_settings(self) -> None:
        if self.perceived_noise != "auto" and self.perceived_noise < 1e-100:
            raise SettingError(
                "perceived_noise",
                "`perceived_noise` cannot be 0: every particle that misses the observation by any "
                "amount would be impossible.",
                "Use a small positive value, such as 0.1, or `auto`.",
            )
