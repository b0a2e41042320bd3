"""The hash of a user's network or estimator, for the names of its runs."""

import inspect

from neurozoo.decoders.parts.lightning_hooks import defines
from neurozoo.external.estimators import EstimatorBuilder
from neurozoo.storage import digest
from neurozoo.user_code.hashing import CodeWalker, object_digest


def code_digest(build: object) -> str:
    if isinstance(build, EstimatorBuilder):
        return object_digest(build.estimator)
    inner = getattr(build, "func", build)
    walker = CodeWalker(str(getattr(inner, "__module__", "")).partition(".")[0])
    facts = list(walker.facts(build))
    # Earlier releases ignored a LightningModule's training_step, so their runs of it must not be reused.
    classes = [inner] if inspect.isclass(inner) else filter(inspect.isclass, walker.seen.values())
    if any(defines(kind, "training_step") for kind in classes):
        facts.append("trained by its own training_step")
    return digest(facts)
