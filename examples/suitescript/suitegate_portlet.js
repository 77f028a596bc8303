/**
 * Shows a gateway route on a dashboard. On a customer's dashboard it passes customer_id.
 * Script parameter: custscript_suitegate_portlet_url (Free-Form Text), such as https://tools.example.com/orders/
 *
 * @NApiVersion 2.1
 * @NScriptType Portlet
 * @NScriptPortletType html
 */
define(["N/runtime", "./suitegate_frame"], (runtime, frame) => ({
  render({ portlet, entity }) {
    const url = runtime.getCurrentScript().getParameter({ name: "custscript_suitegate_portlet_url" });
    portlet.title = "Orders";
    portlet.html = frame.html(url, { customer_id: entity }, "420px");
  },
}));
