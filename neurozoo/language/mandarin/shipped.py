"""The recipes of the Mandarin models in the catalogue."""

from importlib.util import find_spec
from pathlib import Path

from neurozoo.checkpoints.catalogue import find_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.network_settings import NetworkTraining
from neurozoo.language.mandarin.ngram_decoder import NgramDecoder
from neurozoo.settings import Json, Settings


class MandarinRecipe(Settings):
    """The recipe of an n-gram model.

    Attributes:
        text: The file of training sentences.
        words: The file of a word list, or `jieba` for the word list of that package.
        card: The text of the model card.
    """

    text: str
    words: str | None = None
    card: str = ""

    def train(self, folder: Path, out: Path, command: str) -> None:
        words = None if self.words is None else folder / self.words
        if self.words == "jieba":
            package = find_spec("jieba")
            if package is None or package.origin is None:
                raise NeurozooError("This recipe takes its word list from jieba. Install it with: pip install jieba.")
            words = Path(package.origin).with_name("dict.txt")
        NgramDecoder.train(folder / self.text, words).save_pretrained(out, f"{self.card}\n## Command\n\n    {command}")


class NetworkRecipe(NetworkTraining):
    """The recipe of a character network for an n-gram model of the catalogue.

    Attributes:
        text: The file of training sentences.
        ngram_in: The name of the checkpoint that has the n-gram model.
        search: The settings of the search that are saved with the network.
        card: The text of the model card.
    """

    text: str
    ngram_in: str
    search: Json = {}  # noqa: RUF012
    card: str = ""

    def train(self, folder: Path, out: Path, command: str) -> None:
        decoder = NgramDecoder.load(find_checkpoint(self.ngram_in)).with_search(**self.search)
        trained = decoder.with_network(folder / self.text, **self.model_dump(include=set(NetworkTraining.model_fields)))
        trained.save_pretrained(out, f"{self.card}\n## Command\n\n    {command}", self.ngram_in)
