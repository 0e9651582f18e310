"""The few bytes around a saved archive that let ``statsmodels.api.load`` open it too.

That function unpickles. A zip file may have bytes before and after it, so the archive is written as
the argument of a pickled call to ``MixedFactorResults.load``, which itself reads only the archive.
"""

import os
import pickle
from contextlib import nullcontext
from typing import Any

from .._common.writing import replacing

_CALL = (
    pickle.PROTO + b"\x04"
    + pickle.GLOBAL + b"mixedlv\nMixedFactorResults.load\n"
    + pickle.GLOBAL + b"io\nBytesIO\n"
    + pickle.BINBYTES8
)  # fmt: skip
_END = (pickle.TUPLE1 + pickle.REDUCE) * 2 + pickle.STOP


def write_wrapped(archive: memoryview, target: Any) -> None:
    opened = replacing(target) if isinstance(target, str | os.PathLike) else nullcontext(target)
    with opened as stream:
        for part in (_CALL, len(archive).to_bytes(8, "little"), archive, _END):
            stream.write(part)
