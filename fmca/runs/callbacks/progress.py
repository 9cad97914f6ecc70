"""Lightning's progress bar, over a run's steps."""

from typing import Any

from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import TQDMProgressBar

from fmca.console.progress import progress_bar


class StepBar(TQDMProgressBar):
    """One bar for the whole run, which a resumed run continues. Our epoch has no end."""

    def init_train_tqdm(self) -> Any:
        """A bar in a terminal, and a line now and then in a log."""
        return progress_bar(
            desc="training",
            total=self.trainer.estimated_stepping_batches,
            initial=self.trainer.global_step,
            unit="step",
            disable=self.is_disabled,
        )

    def on_train_epoch_start(self, *_: Any) -> None:
        """Keep the count."""

    def on_train_epoch_end(self, *_: Any) -> None:
        """Keep the bar."""

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        """Advance, and show the last held-out cost and what callbacks have logged for the bar."""
        bar, shown = self.train_progress_bar, dict(trainer.progress_bar_metrics)
        if "cost" in trainer.callback_metrics:
            shown["held-out cost"] = float(trainer.callback_metrics["cost"])
        bar.set_postfix(shown, refresh=False)
        bar.update(trainer.global_step - bar.n)

    def on_exception(self, *_: Any) -> None:
        """Close the bar, so that the message starts on a line of its own."""
        if self._train_progress_bar is not None:
            self._train_progress_bar.close()
