"""A message in a zip of its own."""

import io
import zipfile
import zlib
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


def pack(name: str, body: bytes, at: datetime) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        member = zipfile.ZipInfo(f"{name}.xml", (min(at.year, 2107), *at.timetuple()[1:6]))
        archive.writestr(member, body, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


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
