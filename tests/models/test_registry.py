from bayes_whales.models import registry
from tests.inputs.files import model_file, refusal


def test_an_unknown_or_absent_model_is_refused():
    message = refusal(registry.load_stock, model_file('\nmodel = "baleen"'))
    assert message == "stock.toml, line 2, model: there is no model 'baleen'; did you mean 'baleen2'?"
    assert "must name the model" in refusal(registry.load_stock, model_file('name = "A stock"'))


def test_a_user_can_add_a_model(monkeypatch):
    monkeypatch.setattr(registry, "_MODELS", {})
    registry.register_model("mine", lambda file: file.table["size"], "fractions:Fraction")
    assert registry.load_stock(model_file('model = "mine"\nsize = "3/4"')) == 0.75
