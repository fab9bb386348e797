// Without validatorUrl: null, Swagger UI sends the schema's address to an outside validator.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#schema", deepLinking: true, validatorUrl: null });
