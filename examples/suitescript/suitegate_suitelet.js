/**
 * Shows a gateway route as a NetSuite page. Link to it with &record_type=salesorder&record_id=42 to pass a record.
 * Script parameter: custscript_suitegate_suitelet_url (Free-Form Text), such as https://tools.example.com/orders/
 *
 * @NApiVersion 2.1
 * @NScriptType Suitelet
 */
define(["N/runtime", "N/ui/serverWidget", "./suitegate_frame"], (runtime, serverWidget, frame) => ({
  onRequest({ request, response }) {
    const url = runtime.getCurrentScript().getParameter({ name: "custscript_suitegate_suitelet_url" });
    const { record_type, record_id } = request.parameters;
    const form = serverWidget.createForm({ title: "Orders" });
    const field = form.addField({ id: "custpage_suitegate", type: serverWidget.FieldType.INLINEHTML, label: "App" });
    field.defaultValue = frame.html(url, { record_type, record_id }, "80vh");
    response.writePage(form);
  },
}));
