"""Flow matching in PyTorch, on one thread so that a seed repeats its weights."""

import itertools

import numpy as np
import torch
from tqdm import trange

from xsafe_ros.cli.eval.learned.demonstrations import Example
from xsafe_ros.cli.eval.learned.network import WIDTHS, FlowPolicy, Scale

_BATCH = 256
_LEARNING_RATE = 3e-3  # at its peak


def train(examples: list[Example], steps: int, seed: int) -> FlowPolicy:
    """Teach a network to tell a chunk from its observation and a blend of it with noise."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    columns = [np.array(column) for column in zip(*examples, strict=True)]
    scales = [Scale.of(column) for column in columns]
    observations, chunks = (
        torch.tensor(scale.apply(column), dtype=torch.float32)
        for scale, column in zip(scales, columns, strict=True)
    )
    linear = [torch.nn.Linear(*pair) for pair in itertools.pairwise(WIDTHS)]
    network = torch.nn.Sequential(*(m for layer in linear for m in (layer, torch.nn.SiLU())))[:-1]
    optimiser = torch.optim.AdamW(network.parameters(), _LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in trange(steps, desc="training", unit="step"):
        rows, time = torch.randint(len(chunks), (_BATCH,)), torch.rand(_BATCH, 1)
        clean = chunks[rows]
        blend = torch.lerp(torch.randn_like(clean), clean, time)
        predicted = network(torch.cat([observations[rows], blend, time], dim=1))
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(predicted, clean).backward()
        optimiser.step()
        schedule.step()
    layers = [torch.column_stack([layer.weight, layer.bias]).detach().numpy() for layer in linear]
    return FlowPolicy(scales[0], scales[1], layers)
