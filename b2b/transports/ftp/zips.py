"""A message in a zip of its own."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from datetime import datetime

from b2b.asexml.events import Code, fatal
from b2b.inbound.message_checks import Context
from b2b.incoming_message import Rejected

# Python bounds what these put out at a time, which it does not for bzip2 or LZMA.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
    OverflowError,
)


def pack(
    name: str, body: bytes, at: datetime, attachments: Sequence[tuple[str, bytes]] = ()
) -> bytes:
    files = {f"{name}.xml": body}
    for number, (given, content) in enumerate(attachments, 1):
        # The sender chose the name, which must not lead out of the folder or repeat another.
        safe = re.sub(r"[^\w.-]", "_", re.split(r"[/\\]", given)[-1][-100:], flags=re.ASCII)
        files[f"attachments/{number}_{safe}"] = content
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, content in files.items():
            member = zipfile.ZipInfo(path, (min(at.year, 2107), *at.timetuple()[1:6]))
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def unzipped_size(content: bytes) -> int:
    """What it says that it holds, which is the most that `unpack` will give."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(each.file_size for each in archive.infolist())
    except _DAMAGE:
        return len(content)


def unpack(content: bytes, context: Context) -> bytes:
    """The one file inside, of which no more is ever unzipped than the limit and a byte."""
    if len(content) > context.max_bytes:
        raise Rejected(context.too_big)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            if len(members) != 1:
                raise zipfile.BadZipFile(f"it holds {len(members):,} files, not one")
            if members[0].compress_type not in _METHODS:
                raise zipfile.BadZipFile("it is neither deflated nor stored")
            if members[0].file_size > context.max_bytes:
                raise Rejected(context.too_big)
            with archive.open(members[0]) as stream:
                body = stream.read(context.max_bytes + 1)
    except _DAMAGE as error:
        raise Rejected(fatal(Code.CANNOT_UNZIP, f"The zip cannot be opened: {error}")) from error
    if len(body) > context.max_bytes:
        raise Rejected(context.too_big)
    return body
