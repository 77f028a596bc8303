<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xmlns:msgs="urn:messages_2023_2.platform.webservices.netsuite.com"
    xmlns:core="urn:core_2023_2.platform.webservices.netsuite.com"
    xmlns:common="urn:common_2023_2.platform.webservices.netsuite.com"
    xmlns:rel="urn:relationships_2023_2.lists.webservices.netsuite.com">
  <soap:Header>
    <msgs:searchPreferences><msgs:pageSize>50</msgs:pageSize></msgs:searchPreferences>
  </soap:Header>
  <soap:Body>
    <msgs:{{ operation }}>
    {% if operation == "search" %}
      <msgs:searchRecord xsi:type="common:CustomerSearchBasic"/>
    {% elif operation == "get" %}
      <msgs:baseRef xsi:type="core:RecordRef" type="customer" internalId="{{ id }}"/>
    {% else %}
      <msgs:record xsi:type="rel:Customer" internalId="{{ customer.id }}">
        <core:nullFieldList>
        {% for field, value in customer.items() if field != "id" and not value %}
          <core:name>{{ field }}</core:name>
        {% endfor %}
        </core:nullFieldList>
        {% for field, value in customer.items() if field != "id" and value %}
        <rel:{{ field }}>{{ value }}</rel:{{ field }}>
        {% endfor %}
      </msgs:record>
    {% endif %}
    </msgs:{{ operation }}>
  </soap:Body>
</soap:Envelope>
