"""All that can be settled, or refused, before a sweep writes anything."""

from dataclasses import dataclass
from pathlib import Path

from ddds_cli.runner.options import SweepOptions
from ddds_cli.runner.plan import Plan, plan_runs
from ddds_cli.store.creation import check_target
from ddds_cli.store.folder import ResultsFolder
from ddds_cli.store.ledger import Ledger, RunSet
from ddds_cli.store.manifest import Manifest
from ddds_cli.store.schemas import Schemas, schemas_of
from ddds_cli.study.study import Study


@dataclass(frozen=True)
class Prepared:
    """A study that may be swept into its folder."""

    study: Study
    options: SweepOptions
    path: Path
    manifest: Manifest
    schemas: Schemas
    plan: Plan  # as things stood; other sweeps may have added runs since
    check_unfinished: str | None  # why the model check came to no verdict


def prepare(study: Study, options: SweepOptions) -> Prepared:
    """Raises `InputError` if the study cannot be swept into its folder. Writes nothing."""
    path, schemas, manifest = options.out / study.name, schemas_of(study), Manifest.of(study)
    check_target(path, manifest, overwrite=options.overwrite)
    folder = ResultsFolder(path)
    done = Ledger(folder).runs if folder.is_results and not options.overwrite else RunSet()
    plan = plan_runs(study, options.shard, done)
    unfinished = unfinished_check(study) if plan.run_count and options.model_check else None
    return Prepared(study, options, path, manifest, schemas, plan, unfinished)


def unfinished_check(study: Study) -> str | None:
    """Check a user's model; gives why that was not finished. Built-in ones pass in the tests."""
    if study.source.bundle is None:
        return None
    from ddds_cli.check.run import check_model

    return check_model(study).unfinished
