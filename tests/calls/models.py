"""The Hugging Face models that the tests use. Run as a module, it downloads them."""

from kg.calls.language import pretrained

EMBEDDINGS = pretrained.USUAL_EMBEDDINGS
ZERO_SHOT = "facebook/bart-large-mnli"
ENTITIES = "dslim/bert-base-NER"

if __name__ == "__main__":
    pretrained.Embedder(EMBEDDINGS)
    pretrained.zero_shot(ZERO_SHOT, threshold=1)
    pretrained.entities(ENTITIES)
