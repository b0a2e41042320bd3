"""An untuned model behind an OpenAI-compatible URL. The candidates are sent there."""

import http.client
import json
import os
import re
import urllib.error
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from neurozoo.data.mandarin.labels import simplified
from neurozoo.data.mandarin.sentences import han_only
from neurozoo.errors import NeurozooError, warn
from neurozoo.language.llm.prompts import LETTERS, PICKS, Prompts
from neurozoo.language.mandarin.candidates import Options

KEY_VARIABLE = "NEUROZOO_API_KEY"
MAX_REPLY_BYTES = 1_000_000


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """The candidates and the key go to the address that was given, and to no other."""

    def redirect_request(self, *arguments: Any, **keywords: Any) -> None:
        return None


@dataclass(frozen=True)
class RemoteModel:
    """`url` is the API's base, such as `http://localhost:8000/v1`. A key is read from `$NEUROZOO_API_KEY`.

    A server's output cannot be constrained, so a sentence may have the wrong length.
    """

    url: str
    model: str
    timeout: float = 120
    top = None

    def __post_init__(self) -> None:
        if not re.match(r"https?://[^/\s]+", self.url):
            raise NeurozooError(f"The URL must start with http:// or https://; got {self.url!r}.")

    def rank(self, sentences: Sequence[Options]) -> list[list[int]]:
        picks, invalid = [], 0
        for options in sentences:
            words = re.findall(r"(?<![A-Za-z])[A-Z]{1,3}(?![A-Za-z])", self._ask(Prompts().ranking(options)))
            named = [number for number in map(LETTERS.index, "".join(words)) if number < len(options)]
            invalid += len(set(named)) < PICKS
            picks.append(list(dict.fromkeys([*named, *range(PICKS)]))[:PICKS])
        if invalid:
            warn(
                f"{invalid} of {len(sentences)} rankings named fewer than three options; the search's first filled in."
            )
        return picks

    def correct(self, sentences: Sequence[Options]) -> list[str]:
        replies = (self._ask(Prompts().correction(options)) for options in sentences)
        return [simplified(han_only(re.split("句子[:：]", reply)[-1])) for reply in replies]

    def _ask(self, prompt: str) -> str:
        url = self.url.rstrip("/").removesuffix("/chat/completions") + "/chat/completions"
        body = {"model": self.model, "messages": [{"role": "user", "content": prompt}], "temperature": 0}
        headers = {"Content-Type": "application/json"}
        if key := os.environ.get(KEY_VARIABLE):
            headers["Authorization"] = f"Bearer {key.strip()}"
        try:
            request = urllib.request.Request(url, json.dumps(body).encode(), headers)
            with urllib.request.build_opener(_NoRedirect).open(request, timeout=self.timeout) as response:
                reply = response.read(MAX_REPLY_BYTES)
        except urllib.error.HTTPError as error:
            hint = f" Set ${KEY_VARIABLE} to its key." if error.code in (401, 403) else ""
            raise NeurozooError(f"{url} answered {error.code} {error.reason}.{hint}") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise NeurozooError(f"{url} could not be reached: {getattr(error, 'reason', error)}.") from None
        try:
            return re.sub(
                "<think>.*?</think>", "", json.loads(reply)["choices"][0]["message"]["content"] or "", flags=re.S
            )
        except (ValueError, LookupError, TypeError):
            raise NeurozooError(f"{url} did not answer as an OpenAI-compatible server does: {reply[:80]!r}.") from None
