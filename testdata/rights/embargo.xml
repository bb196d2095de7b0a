<!-- Nobody reads OBJ before the time in the condition. -->
<Policy xmlns="urn:oasis:names:tc:xacml:1.0:policy" PolicyId="embargo"
        RuleCombiningAlgId="urn:oasis:names:tc:xacml:1.0:rule-combining-algorithm:first-applicable">
  <Rule RuleId="not-yet" Effect="Deny">
    <Target><Resources><Resource>
      <ResourceMatch MatchId="urn:oasis:names:tc:xacml:1.0:function:string-equal">
        <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">OBJ</AttributeValue>
        <ResourceAttributeDesignator AttributeId="urn:fedora:names:fedora:2.1:resource:datastream:id" DataType="http://www.w3.org/2001/XMLSchema#string"/>
      </ResourceMatch>
    </Resource></Resources></Target>
    <Condition FunctionId="urn:oasis:names:tc:xacml:1.0:function:dateTime-less-than">
      <Apply FunctionId="urn:oasis:names:tc:xacml:1.0:function:dateTime-one-and-only">
        <EnvironmentAttributeDesignator AttributeId="urn:fedora:names:fedora:2.1:environment:currentDateTime" DataType="http://www.w3.org/2001/XMLSchema#dateTime"/>
      </Apply>
      <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#dateTime">2999-01-01T00:00:00Z</AttributeValue>
    </Condition>
  </Rule>
</Policy>
