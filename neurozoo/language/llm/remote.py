"""An untuned model behind an OpenAI-compatible URL. The candidates are sent there."""

import email.utils
import http.client
import json
import os
import re
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass

from neurozoo.data.mandarin.labels import simplified
from neurozoo.data.mandarin.sentences import han_only
from neurozoo.errors import NeurozooError, warn
from neurozoo.language.llm.prompts import LETTERS, PICKS, Prompts
from neurozoo.language.mandarin.candidates import Options

KEY_VARIABLE = "NEUROZOO_API_KEY"
MAX_REPLY_BYTES = 1_000_000
MAX_ATTEMPTS = 6
LONGEST_WAIT = 300  # seconds


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """The candidates and the key go to the address that was given, and to no other."""

    def redirect_request(self, *arguments: object, **keywords: object) -> None:
        return None


@dataclass(frozen=True)
class RemoteModel:
    """A language model on a server with an OpenAI-compatible API. The candidates are sent to that server.

    If the server needs a key, put it in the environment variable `NEUROZOO_API_KEY`. A server's output cannot be
    constrained, so a sentence may have the wrong length. If the server is busy or fails (HTTP status 429 or 5xx), a
    request is repeated up to five times, after a wait.

    Args:
        url: The base URL of the API, such as `http://localhost:8000/v1`.
        model: The name of the model on that server.
        timeout: How many seconds to wait for each answer.
    """

    url: str
    model: str
    timeout: float = 120
    top = None

    def __post_init__(self) -> None:
        if not re.match(r"https?://[^/\s]+", self.url):
            raise NeurozooError(f"The URL must start with http:// or https://; got {self.url!r}.")

    def rank(self, sentences: Sequence[Options]) -> list[list[int]]:
        """Pick the three best candidates of each sentence.

        If the model names fewer than three, the first candidates are added, with a warning.

        Args:
            sentences: For each sentence, its candidates. A candidate is a sequence of toneless syllables.

        Returns:
            For each sentence, the indices of three different candidates, the best first.
        """
        picks, n_incomplete = [], 0
        for options in sentences:
            reply = self._ask(Prompts().ranking(options))
            letters = "".join(re.findall(r"(?<![A-Za-z])[A-Z]{1,3}(?![A-Za-z])", reply))
            indices = [index for index in map(LETTERS.index, letters) if index < len(options)]
            if len(set(indices)) < PICKS:
                n_incomplete += 1
            picks.append(list(dict.fromkeys([*indices, *range(PICKS)]))[:PICKS])
        if n_incomplete:
            warn(
                f"{n_incomplete} of {len(sentences)} rankings named fewer than three options. "
                "The first candidates of the search were used in place of the missing ones."
            )
        return picks

    def correct(self, sentences: Sequence[Options]) -> list[str]:
        """Write each sentence from candidates that may have wrong syllables.

        Args:
            sentences: For each sentence, its candidates. A candidate is a sequence of toneless syllables.

        Returns:
            The characters of each sentence.
        """
        replies = (self._ask(Prompts().correction(options)) for options in sentences)
        texts = [simplified(han_only(re.split("句子[:：]", reply)[-1])) for reply in replies]
        if n_empty := texts.count(""):
            warn(
                f"{n_empty} of {len(texts)} replies held no Chinese sentence, so those sentences are empty. "
                "A reasoning model may have reached the server's limit on tokens before it answered."
            )
        return texts

    def _ask(self, prompt: str) -> str:
        url = self.url.rstrip("/").removesuffix("/chat/completions") + "/chat/completions"
        body = {"model": self.model, "messages": [{"role": "user", "content": prompt}], "temperature": 0}
        headers = {"Content-Type": "application/json"}
        if key := os.environ.get(KEY_VARIABLE):
            headers["Authorization"] = f"Bearer {key.strip()}"
        reply = _send(url, json.dumps(body).encode(), headers, self.timeout)
        try:
            content = json.loads(reply)["choices"][0]["message"]["content"] or ""
            # Some chat templates put the opening tag in the prompt, so that the reply has only the closing one.
            answer: str = content.rpartition("</think>")[2]
            return "" if "<think>" in answer else answer
        except (ValueError, LookupError, TypeError, AttributeError):
            raise NeurozooError(f"{url} did not answer as an OpenAI-compatible server does: {reply[:80]!r}.") from None


def _send(url: str, body: bytes, headers: dict[str, str], timeout: float) -> bytes:
    """The server's reply. The request is repeated while the server says that it is busy or has failed."""
    attempt = 1
    while True:
        try:
            request = urllib.request.Request(url, body, headers)
            with urllib.request.build_opener(_NoRedirect).open(request, timeout=timeout) as response:
                return bytes(response.read(MAX_REPLY_BYTES))
        except urllib.error.HTTPError as error:
            error.close()
            time.sleep(_wait_after(error, attempt, url))
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise NeurozooError(f"{url} could not be reached: {getattr(error, 'reason', error)}.") from None
        attempt += 1


def _wait_after(error: urllib.error.HTTPError, attempt: int, url: str) -> float:
    """How many seconds to wait before the next attempt. It raises an error if there should be none."""
    answered = f"{url} answered {error.code} {error.reason}"
    if error.code != 429 and (error.code < 500 or error.code in (501, 505)):  # these two never pass
        hint = f" Set ${KEY_VARIABLE} to the server's API key." if error.code in (401, 403) else ""
        raise NeurozooError(f"{answered}.{hint}") from None
    if attempt == MAX_ATTEMPTS:
        raise NeurozooError(f"{answered}, after {attempt} attempts. Try again later.") from None
    wait = _stated_wait(error.headers.get("Retry-After", "").strip())
    if wait is not None and wait > LONGEST_WAIT:
        raise NeurozooError(f"{answered}, and asks for a wait of {wait:,.0f} seconds. Try again then.") from None
    return 2.0 ** (attempt - 1) if wait is None else wait


def _stated_wait(retry_after: str) -> float | None:
    """The seconds that a `Retry-After` header asks for, as a number or a date, or None if it is neither."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
        return float(retry_after)
    try:
        date = email.utils.parsedate_tz(retry_after)
        return None if date is None else max(0.0, email.utils.mktime_tz(date) - time.time())
    except (ValueError, OverflowError):
        return None
