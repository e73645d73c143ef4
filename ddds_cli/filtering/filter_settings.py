"""The settings of the filter, which every model shares."""

from typing import Literal

from ddds_cli.filtering.resampling import Scheme
from ddds_cli.filtering.settings import SettingError, Settings, setting

MAX_PARTICLES = 10_000_000


class FilterSettings(Settings):
    particles: int = setting(1000, "number of particles", least=1, most=MAX_PARTICLES)
    perceived_noise: float = setting(1.0, "noise that the filter assumes", least=0)
    filter: Literal["bootstrap", "none"] = setting(
        "bootstrap", "the published algorithm, or a simulation that sees no data"
    )
    resampling: Scheme = setting("multinomial", "how ancestors are drawn")
    resample_below: float = setting(
        1.0,
        "resample when the effective sample size falls below this share; 1 means always",
        least=0,
        most=1,
    )

    def check_settings(self) -> None:
        if self.perceived_noise == 0:
            raise SettingError(
                "perceived_noise",
                "`perceived_noise` cannot be 0: every particle that misses the observation by any "
                "amount would be impossible.",
                "Use a small positive value, such as 0.1.",
            )
