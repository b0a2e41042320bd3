import pytest

import neurozoo as nz


@pytest.mark.parametrize("name", ["timm:test_resnet", "timm:test_vit", "timm:test_convnext"])
def test_timm_backbones(name, trials, split):
    nz.check_decoder(name, verbose=False)
    decoder = nz.create_decoder(name, trials, "label", epochs=1, fold=2).fit(trials, split)
    decoder.trainer.save_checkpoint("a.ckpt")
    assert nz.Decoder.load_from_checkpoint("a.ckpt").predict(trials).equals(decoder.predict(trials))
