"""A store under a prefix of an S3 bucket."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from zarr.abc.store import Store as ZarrStore
from zarr.storage import FsspecStore

from priorhull.errors import InputError, RunError

T = TypeVar("T")
OUTAGE_SECONDS = 300  # long enough for a server to restart
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10  # in seconds
_NAME = re.compile(r"(?!.*\.\.)[a-z0-9][a-z0-9._-]{1,253}[a-z0-9]")  # each service narrows this
_ENDPOINT = re.compile(r"https?://([\w.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?(/\S*)?", re.IGNORECASE)
# Answers that may be different next time: a timeout, a clash of writers, and a busy server.
_PASSING = {408, 409, 429, 500, 502, 503, 504}
_UNCONDITIONAL = {400, 501}  # the answers to a conditional write from a server that has none
log = logging.getLogger("priorhull")


class S3RefusedError(RunError):
    def __init__(self, message: str, status: int | None) -> None:
        super().__init__(message)
        self.status = status


def _answer(error: BaseException) -> tuple[int | None, str]:
    """The server's HTTP status and error code, if it answered."""
    response = getattr(error.__cause__ or error, "response", None)
    if not isinstance(response, dict):
        return None, ""
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status, response["Error"].get("Code", "")


def _is_outage(error: BaseException) -> bool:
    """Whether the same request may succeed later."""
    import aiohttp
    from botocore import exceptions

    if isinstance(error, FileNotFoundError | FileExistsError | ValueError):
        return False
    status, code = _answer(error)
    network = (OSError, aiohttp.ClientError, exceptions.ConnectionError, exceptions.HTTPClientError)
    if status and isinstance(error, (*network, exceptions.ClientError)):
        return status in _PASSING or code == "RequestTimeout"
    if isinstance(error, PermissionError | exceptions.SSLError):
        return False
    return isinstance(error, network)


def _endpoint() -> str | None:
    for name in ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"):
        if text := os.environ.get(name):
            if not _ENDPOINT.fullmatch(text):  # it is not shown, since it may hold a password
                form = "http:// or https://, then a host and perhaps a port"
                raise InputError(f"{name}: the endpoint must be {form}, as in https://s3.lab:9000.")
            return text
    return None


class Bucket:
    """Credentials and the endpoint come from the environment, as for any AWS client."""

    writable = True

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self._root = url.removeprefix("s3://").rstrip("/")
        if not re.fullmatch(r"[\w.-]+(/[^/?*\[\]]+)*", self._root):
            raise InputError(
                "store: an S3 store is written s3://BUCKET/PATH, with no //, ?, * or []. "
                "Credentials go in the environment, never in the address."
            )
        if not _NAME.fullmatch(self._root.partition("/")[0]):
            raise self._bad_name()
        try:
            import s3fs
            import tenacity
        except ImportError:
            raise InputError(f"{url}: S3 needs the extra: pip install 'priorhull[s3]'.") from None
        # Connections are shared by their options, so the endpoint must be among them.
        self._options = {"use_listings_cache": False, "endpoint_url": _endpoint()}
        self._files = s3fs.S3FileSystem(**self._options)
        self._retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception(_is_outage),
            wait=tenacity.wait_exponential(multiplier=_FIRST_PAUSE, max=_LONGEST_PAUSE),
            stop=tenacity.stop_after_delay(OUTAGE_SECONDS),
            before_sleep=self._warn_of_outage,
            reraise=True,
        )

    def _warn_of_outage(self, retries: Any) -> None:
        if retries.attempt_number == 1:
            wait = f"Trying again for up to {OUTAGE_SECONDS} s."
            log.warning(f"{self.url}: S3 does not answer ({retries.outcome.exception()}). {wait}")

    def _bad_name(self) -> InputError:
        rule = "3 to 63 lower-case letters, digits, dots and hyphens"
        return InputError(f"{self.url}: this is not a bucket's name, which is {rule}.")

    def zarr(self) -> ZarrStore:
        return FsspecStore.from_url(self.url, storage_options=self._options)

    def retried(self, action: Callable[[], T]) -> T:
        """Waits out an outage."""
        import aiohttp
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            return self._retrying.copy()(action)  # a copy, since threads share the bucket
        except (FileNotFoundError, FileExistsError):
            raise
        except ValueError as error:  # from an endpoint in AWS's own configuration files
            if not str(error).startswith("Invalid endpoint"):
                raise
            raise InputError("S3's endpoint_url must start with http:// or https://.") from None
        except (OSError, aiohttp.ClientError, BotoCoreError, ClientError) as error:
            status, code = _answer(error)
            if code == "InvalidBucketName":
                raise self._bad_name() from None
            if status == 412:  # a conditional write has met an object
                raise FileExistsError(self.url) from None
            raise S3RefusedError(f"{self.url}: S3 cannot be used: {error}", status) from None

    def keys(self, prefix: str = "") -> list[str]:
        paths = self.retried(lambda: self._files.find(f"{self._root}/{prefix}"))
        files = [path for path in paths if not path.endswith("/")]
        return sorted(path.removeprefix(self._root + "/") for path in files)

    def children(self) -> list[str]:
        return sorted(f"s3://{name}" for name in self._names() if not name.lower().endswith(".zip"))

    def _names(self) -> list[str]:
        """A console's "create folder" leaves a marker that ends in a slash."""
        try:
            names = self.retried(lambda: self._files.ls(self._root))
        except FileNotFoundError:
            return []
        return [name for name in names if name != f"{self._root}/"]

    def is_empty(self) -> bool:
        return not self._names()

    def read(self, key: str) -> bytes | None:
        try:
            return self.retried(lambda: self._files.cat_file(f"{self._root}/{key}"))
        except FileNotFoundError:
            return None

    def write(self, key: str, data: bytes, exclusive: bool = False) -> None:
        mode = "create" if exclusive else "overwrite"
        try:
            self.retried(lambda: self._files.pipe_file(f"{self._root}/{key}", data, mode=mode))
        except FileNotFoundError:
            raise InputError(f"{self.url}: there is no such bucket.") from None
        except S3RefusedError as error:
            if not exclusive or error.status not in _UNCONDITIONAL:
                raise
            if self.read(key) is not None:
                raise FileExistsError(key) from None
            self.write(key, data)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self.retried(lambda: self._files.rm_file(f"{self._root}/{key}"))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """S3 has no lock that dies with its holder. Two drivers write the same objects."""
        yield
