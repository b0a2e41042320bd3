import torch

from neurozoo.layers.attention import SelfAttention


def test_attention_agrees_with_torchs():
    ours, theirs, x = SelfAttention(12, 3), torch.nn.MultiheadAttention(12, 3, batch_first=True), torch.randn(2, 5, 12)
    theirs.in_proj_weight.data = torch.cat([ours.query.weight, ours.key.weight, ours.value.weight])
    theirs.in_proj_bias.data = torch.cat([ours.query.bias, ours.key.bias, ours.value.bias])
    theirs.out_proj.load_state_dict(ours.out.state_dict())
    torch.testing.assert_close(ours(x), theirs(x, x, x)[0])


def test_attention_in_bf16_is_attention():
    layer, x = SelfAttention(16, 2, dropout=1e-9), torch.randn(3, 7, 16)
    with torch.autocast("cpu", torch.bfloat16):
        in_bf16 = layer(x)
    assert torch.allclose(in_bf16.float(), layer.eval()(x), atol=0.02)
