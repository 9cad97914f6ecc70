import numpy as np
import pytest
import torch
from PIL import Image

from fmca.data.images import Downloaded
from fmca.data.pictures import ImageFolder
from fmca.errors import InputError
from fmca.networks.conform import conform_images


def test_a_damaged_or_pickled_file_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    np.savez(tmp_path / "cifar10.npz", train_images=np.array([{}]), train_labels=[0])
    (tmp_path / "mnist.npz").write_bytes((tmp_path / "cifar10.npz").read_bytes()[:50])
    for name in ("mnist", "cifar10"):
        with pytest.raises(InputError, match=f"{name}.npz is damaged"):
            Downloaded(name).load(0)


def test_a_folder_of_mixed_pictures_loads_with_its_classes(tmp_path, caplog):
    for name, colour in (("red", (255, 0, 0)), ("blue", (0, 0, 255))):
        (tmp_path / name).mkdir()
        for i, suffix in enumerate(["png", "JPG", "bmp", "gif", "tiff", "webp"]):
            Image.new("RGB", (20 + 9 * i, 50), colour).save(tmp_path / name / f"{i}.{suffix}")
    (tmp_path / "red" / "broken.jpg").write_bytes(b"not a picture")
    (tmp_path / "notes.txt").write_text("ignored", "utf-8")
    data = ImageFolder(tmp_path, size=16).load(0)
    assert (len(data.train), len(data.test), data.counts["unreadable"]) == (10, 2, 1)
    assert "broken.jpg" in caplog.text
    assert ((data.train.x[:, 8, 8, 0] > 200) == data.train.labels).all()


def test_exif_rotation_depth_and_transparency_give_the_plain_picture(tmp_path, rng):
    plain = rng.integers(256, size=(16, 16), dtype=np.uint8)
    exif = Image.Exif()
    exif[0x0112] = 6
    for i in range(3):
        Image.fromarray(plain).save(tmp_path / f"plain{i}.png")
        Image.fromarray(np.rot90(plain)).save(tmp_path / f"turned{i}.png", exif=exif)
        Image.fromarray(plain.astype(np.uint16) * 257).save(tmp_path / f"deep{i}.png")
        Image.fromarray(plain).convert("RGBA").save(tmp_path / f"alpha{i}.png")
    data = ImageFolder(tmp_path, size=16).load(0)
    assert data.train.labels is None
    assert np.array_equal(data.train.x, np.tile(plain[..., None], (12, 1, 1, 1)))


def test_arrays_in_any_usual_layout_are_the_same_images(rng):
    stored = torch.from_numpy(rng.integers(256, size=(5, 8, 8, 3), dtype=np.uint8))
    pictures = [Image.fromarray(image) for image in stored.numpy()]
    for images in (stored.numpy(), stored.permute(0, 3, 1, 2) / 255, stored.long(), pictures):
        assert torch.equal(conform_images(images, (3, 8, 8)), stored)
    with pytest.raises(InputError, match="Rescale"):
        conform_images(stored.float(), (3, 8, 8))
