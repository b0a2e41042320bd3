"""An untuned model behind an OpenAI-compatible URL. The candidates are sent there."""

import http.client
import json
import os
import re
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


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """The candidates and the key go to the address that was given, and to no other."""

    def redirect_request(self, *arguments: object, **keywords: object) -> None:
        return None


@dataclass(frozen=True)
class RemoteModel:
    """A language model on a server with an OpenAI-compatible API. The candidates are sent to that server.

    If the server needs a key, put it in the environment variable `NEUROZOO_API_KEY`. A server's output cannot be
    constrained, so a sentence may have the wrong length.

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
            hint = f" Set ${KEY_VARIABLE} to the server's API key." if error.code in (401, 403) else ""
            raise NeurozooError(f"{url} answered {error.code} {error.reason}.{hint}") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise NeurozooError(f"{url} could not be reached: {getattr(error, 'reason', error)}.") from None
        try:
            content = json.loads(reply)["choices"][0]["message"]["content"] or ""
            return re.sub("<think>.*?</think>", "", content, flags=re.DOTALL)
        except (ValueError, LookupError, TypeError):
            raise NeurozooError(f"{url} did not answer as an OpenAI-compatible server does: {reply[:80]!r}.") from None
